"""The exit codes that all commands share. docs/output.md lists them."""

BAD_INPUT = 2
INFEASIBLE = 3  # also a feeder with no power flow, or one that violates a limit with nothing built
FAILED = 4  # neither a verified plan nor a proof that there is none
INTERRUPTED = 130
