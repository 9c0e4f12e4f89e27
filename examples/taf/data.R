## Join the catches and the survey into one table.

## Before: simulated-catch.csv, simulated-survey.csv, assessment.toml (boot/data)
## After:  stock.csv, assessment.toml (data)

# TAF::taf.boot() fills boot/data. Without that package, read the files where they are kept.
input <- if (dir.exists("boot/data")) "boot/data" else "boot/initial/data"
dir.create("data", showWarnings = FALSE)

catch <- read.csv(file.path(input, "simulated-catch.csv"))
survey <- read.csv(file.path(input, "simulated-survey.csv"))
write.csv(merge(catch, survey, all = TRUE), "data/stock.csv", row.names = FALSE, na = "")
stopifnot(file.copy(file.path(input, "assessment.toml"), "data", overwrite = TRUE))
