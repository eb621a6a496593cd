"""Planning where the user's own circuit judges each plan. `questions.py` has the outline."""
