"""What an experiment gives."""

from typing import Any

Outcome = dict[str, Any]  # numbers and arrays by name, which the lesson's pictures draw
