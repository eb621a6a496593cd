"""Planning on a bipolar DC feeder. Start at `questions.py`."""
