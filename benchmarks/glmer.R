# Fit each panel of a CSV file with lme4, and print the CPU seconds and the log-likelihood of each fit.
suppressMessages(library(lme4))
panels <- split(read.csv(commandArgs(TRUE)[1]), ~panel)
fit <- function(data) {
  model <- cbind(defaults, obligors - defaults) ~ 0 + grade + (1 | year)
  suppressWarnings(suppressMessages(glmer(model, data, binomial("probit"), nAGQ = 25)))
}
invisible(fit(panels[[1]]))
for (data in panels) {
  seconds <- system.time(found <- fit(data), gcFirst = FALSE)
  # With more than one node, lme4 reports its log-likelihood relative to the saturated model.
  saturated <- sum(dbinom(data$defaults, data$obligors, data$defaults / data$obligors, log = TRUE))
  cat(sprintf("%.6f %.8f\n", seconds[[1]] + seconds[[2]], as.numeric(logLik(found)) + saturated))
}
