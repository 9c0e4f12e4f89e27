# Writes the R files in this folder. All values are made up. Run: Rscript make.R
year <- 2001:2008
catch <- c(120, 150, 180, 210, 170, 160, 140, 155)
survey <- c(9.5, 8.1, 7.7, 5.2, 5.9, 6.4, 7.3, 6.8)
plain <- data.frame(year, catch, survey)

# bit64 keeps each integer in the eight bytes of a double.
integer64 <- function(x) {
  bytes <- writeBin(as.integer(rbind(x, 0)), raw(), endian = "little")
  structure(readBin(bytes, "double", length(x), endian = "little"), class = "integer64")
}
frame <- function(..., class = "data.frame") {
  structure(list(...), class = class, row.names = c(NA, -8L))
}

saveRDS(frame(year = year, catch = integer64(catch), survey = survey), "integer64.rds")
saveRDS(frame(year = 2008:2001, catch = rev(catch), survey = rev(survey)), "downwards.rds")
saveRDS(
  frame(year = factor(year, rev(year)), stock = factor(rep("ling", 8)), catch = factor(catch),
        survey = survey, class = c("tbl_df", "tbl", "data.frame")),
  "tibble.rds", compress = "xz"
)
saveRDS(data.frame(date = as.Date(paste0(year, "-12-31")), catch, survey), "dates.rds")
saveRDS(data.frame(catch, survey, row.names = year), "row-names.rds", version = 2)
saveRDS(as.matrix(plain), "matrix.rds", compress = FALSE)
saveRDS(ts(cbind(catch, survey), start = 2001), "time-series.rds")
saveRDS(as.list(plain), "list.rds", ascii = TRUE)

helper <- compiler::cmpfun(function(x) for (i in x) print(i))
save(plain, helper, year, file = "workspace.RData")
other <- data.frame(year, catch = rev(catch), cpue = rev(survey))
save(plain, other, file = "two-stocks.RData")
stocks <- list(north = plain, south = other)
saveRDS(lapply(stocks, function(x) list(catch = x[1:2], cpue = x[-2])), "two-stocks.rds")

quant <- function(x) {
  labels <- list(age = "all", year = as.character(year), unit = "unique", season = "all",
                 area = "unique", iter = "1")
  array(x, lengths(labels), labels)
}
saveRDS(list(catch = quant(catch), survey = quant(survey)), "quants.rds")

# A fit of spict holds TMB's object: compiled functions, environments and pointers.
inp <- list(timeC = year, obsC = catch, timeI = year + 0.5, obsI = list(survey = survey))
env <- list2env(list(
  pointer = new("externalptr"), bytes = as.raw(1:9), base = .BaseNamespaceEnv,
  stats = asNamespace("stats"), package = as.environment("package:stats"),
  long = as.pairlist(as.list(1:1500))
))
fn <- function(x) lapply(x, function(y, z = 1) y + z)
environment(fn) <- env
fit <- list(value = c(a = 1), env = env, inp = inp, obj = list(fn = compiler::cmpfun(fn), env = env),
            opt = list(convergence = 0L))
suppressWarnings(saveRDS(structure(fit, class = "spictcls"), "fit.rds"))
