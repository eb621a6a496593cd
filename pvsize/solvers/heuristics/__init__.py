"""Quick ways to good plans. They prove nothing, and each plan is verified like any other.

Within a search, a heuristic is a generator of `Candidate`s, which its caller hands to
`Incumbents.attempt` one by one. It may look at the incumbents between two of them.

`first_plan` and `resizing` need no search, and give a `Plan` from a `Study`.
"""
