# Prints name, value and standard error, by Thomas Lumley's survey package.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
pages <- read.csv(arguments[1])
pages$chance <- as.numeric(arguments[2])
pages$one <- 1
pages$long <- as.numeric(pages$length > 200)
say <- function(name, fit, more = 0) {
  cat(paste(name, coef(fit), sqrt(SE(fit)^2 + more * coef(fit)^2)), sep = "\n")
}

drawn <- svydesign(~1, probs = ~chance, pps = poisson_sampling(pages$chance), data = pages)
say("all/size", svytotal(~one, drawn))
say("all/mean_length", svymean(~length, drawn))
say("all/total_length", svytotal(~length, drawn))
say("all/long_ratio", svyratio(~long, ~length, drawn))
for (each in 0:2) {
  inside <- as.numeric(pages$region == each)
  within <- update(drawn, inside = inside, own = inside * length)
  say(paste0(each, "/size"), svytotal(~inside, within))
  say(paste0(each, "/share"), svymean(~inside, within))
  say(paste0(each, "/total_length"), svytotal(~own, within))
  say(paste0(each, "/mean_length"), svyratio(~own, ~inside, within))
  say(paste0(each, "/long_ratio"), svyratio(~I(long * inside), ~own, within))
}

# twophase takes the population's size as known, so a total needs the variance of that size too.
of_size <- (1 - pages$chance[1]) / nrow(pages)
pages$population <- nrow(pages) / pages$chance
pages$read <- !is.na(pages$degree)
pages$labelled <- !is.na(pages$trait)
phases <- function(second) {
  twophase(list(~1, ~1), fpc = list(~population, NULL), subset = second, data = pages)
}
read <- phases(~read)
labelled <- phases(~labelled)
say("all/mean_degree", svymean(~degree, read))
say("all/total_degree", svytotal(~degree, read), of_size)
say("all/trait_fraction", svymean(~trait, labelled))
say("all/total_trait", svytotal(~trait, labelled), of_size)
say("all/degree_ratio", svyratio(~degree, ~length, read))
say("all/trait_ratio", svyratio(~length, ~trait, labelled))
say(paste0(0:2, "/degree_ratio"), svyby(~degree, ~region, read, svyratio, denominator = ~length))
say(paste0(0:2, "/mean_degree"), svyby(~degree, ~region, read, svymean))
say(paste0(0:2, "/total_degree"), svyby(~degree, ~region, read, svytotal), of_size)
say(paste0(0:2, "/trait_fraction"), svyby(~trait, ~region, labelled, svymean))
