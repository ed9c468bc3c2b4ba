\name{mfcl_project}
\alias{mfcl_project}
\title{Project a Fit}
\description{Runs each scenario once with no noise, and \code{simulations} times with it.}
\usage{
mfcl_project(fit, years = NULL, scenarios = NULL, simulations = NULL,
             noise = NULL, seed = NULL, limits = NULL, out = NULL,
             overwrite = FALSE, device = "auto", threads = NULL)
}
\arguments{
  \item{fit}{A fit, or a model at its present values. The future records of a .frq, and its flags,
    are the defaults of a model made from it.}
  \item{years}{How many years; by default 10.}
  \item{scenarios}{A named list of lists of settings: \code{catch} or \code{effort} (a multiplier,
    or named multipliers by fishery), \code{table} (a data frame), \code{base_years},
    \code{recruitment} and \code{rule}. By default, recent effort.}
  \item{simulations}{How many simulations; by default none.}
  \item{noise}{What differs between them, such as \code{list(recruitment = "lognormal")}. By default
    the parameters are drawn too, unless \code{parameters = FALSE}.}
  \item{seed}{Their seed; by default 1. R's own seed has no effect.}
  \item{limits}{The levels whose risk is wanted, such as \code{list(sb_sbf0 = c(0.2, 0.4))}.}
  \item{out}{A folder in which to save the projection.}
  \item{overwrite}{Whether a projection in \code{out} may be replaced.}
  \item{device}{\code{"auto"}, \code{"cpu"} or \code{"cuda"}.}
  \item{threads}{The number of CPU threads. By default, as many as PyTorch would use.}
}
\details{
A \code{rule} may be an R function. It takes a list of the \code{year} being decided and last year's
quantities, such as \code{sb_sbf0}, each with a value for each simulation. It returns the multiplier
of the scenario's catch or effort: one number, or one for each simulation. With several species,
name the one that it sees: \code{rule = list("function" = f, stock = "tuna")}.

The page on projections in mfcl-torch's manual has every setting.
}
\value{
A list of \code{summary} and \code{tables}, among them \code{status}, \code{risk}, \code{series} and
\code{catches}. It has \code{plot} and \code{as.data.frame} methods.
}
\examples{
folder <- mfcl_example("two-sex")
model <- mfcl_model(file.path(folder, "sex.frq"), file.path(folder, "final.par"))
rule <- function(status) pmin(1, status$sb_sbf0 / 0.5)
mfcl_project(model, years = 5, scenarios = list(less = list(effort = 0.8), rule = list(rule = rule)))
}
