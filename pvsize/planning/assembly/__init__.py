"""From what the solvers found to the result that users see."""
