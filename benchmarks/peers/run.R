# Runs the job that peers/runner.py wrote, and saves the draws and the CPU seconds of sampling.
source(commandArgs(trailingOnly = TRUE)[1])
cpu <- function() sum(proc.time()[1:2])

if (endsWith(model, ".jags")) {
  suppressMessages(library(rjags))
  start <- cpu()
  seeded <- lapply(seq_len(chains), function(i) c(inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
  jags <- jags.model(model, data, seeded, n.chains = chains, n.adapt = warmup, quiet = TRUE)
  found <- coda.samples(jags, monitor, iterations, thin = thin, progress.bar = "none")
  seconds <- cpu() - start
  draws <- aperm(simplify2array(lapply(found, as.matrix)), c(1, 3, 2))
} else {
  suppressMessages(library(rstan))
  if (!dir.exists(system.file("include", "boost", package = "BH"))) rstan_options(boost_lib = "/usr/include")
  compiled <- stan_model(model)
  start <- cpu()
  found <- sampling(compiled, data, monitor, chains = chains, iter = warmup + iterations, warmup = warmup,
                    seed = 1, refresh = 0, cores = 1, control = list(adapt_delta = 0.9))
  seconds <- cpu() - start
  cat("Stan's divergences:", get_num_divergent(found), "\n")
  draws <- as.array(found)
}
writeBin(c(seconds, draws), file.path(out, "draws.bin"))
writeLines(dimnames(draws)[[3]], file.path(out, "names.txt"))
