"""The words of each claim, written once. A style spells them as text, Markdown, LaTeX or HTML."""
