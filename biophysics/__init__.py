"""Models of living tissue. Nothing here is public: it holds the finger that `eitcore demo` simulates."""

__all__: list[str] = []
