# Times spict on one input list and prints the result as JSON.
# Usage: Rscript spict.R INPUT.json fit|review|assess
arguments <- commandArgs(trailingOnly = TRUE)
suppressWarnings(suppressMessages(library(spict)))
input <- jsonlite::fromJSON(arguments[1], simplifyMatrix = FALSE)
now <- function() proc.time()[["elapsed"]]
result <- list()

invisible(capture.output(suppressWarnings({
  began <- now()
  fit <- try(fit.spict(input), silent = TRUE)
  result$fit <- now() - began
  result$converged <- !inherits(fit, "try-error") && fit$opt$convergence == 0
  result$objective <- if (result$converged) fit$opt$objective else NA
  if (arguments[2] != "fit") {
    set.seed(1)
    fit <- calc.osa.resid(fit)
    peeled <- retro(fit, nretroyear = 5, mc.cores = 1)
    held <- hindcast(fit, npeels = 5, mc.cores = 1)
    restarted <- check.ini(fit, ntrials = 10, verbose = FALSE)
    managed <- manage(fit, verbose = FALSE)
    result$review <- now() - began
  }
  if (arguments[2] == "assess") {
    png(file.path(tempdir(), "figure%d.png"), 1200, 1200)
    plot(fit)
    plotspict.diagnostic(fit)
    plotspict.retro(peeled)
    plotspict.hindcast(held)
    summary(managed)
    dev.off()
  }
})))
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = 8), "\n")
