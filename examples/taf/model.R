## Fit the model, run its diagnostics and make the advice.

## Before: stock.csv, assessment.toml (data)
## After:  fit.ctspm, report.html, tables, figures, ices (model)

# If ctspm is not on R's PATH, set the environment variable CTSPM to the program's full path.
status <- system2(
  Sys.getenv("CTSPM", "ctspm"),
  c("assess", "data/stock.csv", "--config", "data/assessment.toml", "--out", "model", "--overwrite")
)
if (status == 1) stop("The fit did not converge. See model/report.html.")
if (status != 0) stop("ctspm could not run. Its message is above.")
