"""The flat system that every engine works from, and what it means: its values, rates and events."""
