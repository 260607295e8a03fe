"""Networks of arteries with loops and stenoses, the flow resolved in one of them, and the cells it carries."""
