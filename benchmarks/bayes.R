# JABBA's default Schaefer model in JAGS, stated from Winker et al. (2018).
# Usage: Rscript bayes.R request.json answer.json
# It leaves out the nodes that JABBA adds for predictions, which can only make JAGS faster.
suppressMessages({library(rjags); library(jsonlite)})

statement <- "model {
  K ~ dlnorm(log(8 * max(recorded)), 1 / log(2))
  r ~ dlnorm(log(0.2), 4)
  first ~ dlnorm(log(0.9), 1 / log(1 + 0.25^2))
  process ~ dgamma(4, 0.01)
  narrow ~ dnorm(max(0, -log(process) / 2 - log(0.2)), 1000)
  depletion[1] ~ dlnorm(log(first), process)
  for (y in 2:years) {
    ahead[y] <- depletion[y - 1] * (1 + r * (1 - depletion[y - 1])) - taken[y - 1] / K
    depletion[y] ~ dlnorm(log(max(ahead[y], 0.001)), process)
  }
  for (y in 1:years) {
    taken[y] ~ dlnorm(log(recorded[y]), 100)
    inside[y] ~ dnorm(log(depletion[y] / min(max(depletion[y], 0.02), 1.3)), 1000)
  }
  for (s in 1:series) {
    q[s] ~ dunif(1e-30, 1000)
    extra[s] ~ dgamma(0.001, 0.001)
    modest[s] ~ dnorm(max(0, -log(extra[s]) / 2), 1000)
  }
  for (i in 1:length(index)) {
    index[i] ~ dlnorm(log(q[owner[i]] * K * depletion[year[i]]), 1 / (known[i] + 1 / extra[owner[i]]))
  }
  MSY <- r * K / 4
  status <- 2 * depletion[years]
}"

files <- commandArgs(trailingOnly = TRUE)
request <- fromJSON(files[1])
data <- request$data
data <- c(data, list(narrow = 0, inside = rep(0, data$years), modest = rep(0, data$series)))
start <- function(chain) {
  K <- 8 * max(data$recorded)
  list(K = K, r = 0.3, process = 100, depletion = rep(0.7, data$years),
       q = rep(1 / (0.7 * K), data$series), extra = rep(50, data$series),
       .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
}
clock <- function() c(proc.time()[["elapsed"]], sum(proc.time()[1:2]))

began <- clock()
model <- jags.model(textConnection(statement), data, lapply(1:2, start), n.chains = 2,
                    n.adapt = 0, quiet = TRUE)
compiled <- clock()
invisible(adapt(model, request$iterations %/% 6, end.adaptation = TRUE, progress.bar = "none"))
draws <- jags.samples(model, c("K", "r", "MSY", "status"), (request$iterations * 5) %/% 6,
                      thin = 5, progress.bar = "none")
answer <- list(compile = compiled - began, sample = clock() - compiled,
               draws = lapply(draws, function(one) t(one[1, , ])))
write_json(answer, files[2], digits = NA)
