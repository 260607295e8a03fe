"""Suites that compare eitcore with closed forms, EIDORS and real recordings."""

from eitcore.validation.checks import Check, MissingDataError
from eitcore.validation.suites import SUITES, run_suite

__all__ = ["SUITES", "Check", "MissingDataError", "run_suite"]
