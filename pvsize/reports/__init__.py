"""Pages and figures, drawn from a result alone."""

REPORT = "report.html"
