"""From the text that users type to expressions, and back."""
