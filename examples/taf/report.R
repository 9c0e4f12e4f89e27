## Collect the tables and the figure of the advice sheet, and the full report.

## Before: report.html, figures, ices (model)
## After:  assumptions.csv, scenarios.csv, summary.csv, ices-standard-graphs.png, report.html (report)

dir.create("report", showWarnings = FALSE)

tables <- file.path("model/ices", c("assumptions.csv", "scenarios.csv", "summary.csv"))
others <- c("model/figures/ices-standard-graphs.png", "model/report.html")
stopifnot(file.copy(c(tables, others), "report", overwrite = TRUE))

# Read as text, the numbers keep the trailing zeros of ICES's rounding.
scenarios <- read.csv(
  "report/scenarios.csv",
  colClasses = "character", check.names = FALSE, fileEncoding = "UTF-8-BOM"
)
print(scenarios[c("basis", "catch", "landings", "discards", "advice_change")], row.names = FALSE)
