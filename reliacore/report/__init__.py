"""The self-contained HTML page of ``reliacore report``."""
