## Collect the unrounded results and the files for ICES's databases.

## Before: tables, ices (model)
## After:  estimates.csv, trajectory.csv, advised.csv, sag.xml, scenarios.xml (output)

dir.create("output", showWarnings = FALSE)

tables <- file.path("model/tables", c("estimates.csv", "trajectory.csv", "advised.csv"))
uploads <- file.path("model/ices", c("sag.xml", "scenarios.xml"))
stopifnot(file.copy(c(tables, uploads), "output", overwrite = TRUE))

advised <- read.csv("output/advised.csv", fileEncoding = "UTF-8-BOM")
if (!as.logical(advised$supported)) warning("The advice is NOT SUPPORTED. ", advised$reasons)
