\name{mfcl_production}
\alias{mfcl_production}
\title{Fit a Production Model}
\description{Fits a Fox, Schaefer or age-structured production model to catches and indices.}
\usage{
mfcl_production(data, model = "fox", biology = NULL,
                free_initial_biomass = FALSE, catchability_trend = FALSE,
                free_q = FALSE, index_sd = NULL, indices = NULL,
                all_quarters = FALSE, hessian = TRUE, out = NULL,
                overwrite = FALSE, device = "auto", threads = NULL)
}
\arguments{
  \item{data}{A data frame or a CSV file of \code{year}, \code{catch} and \code{cpue}; the path of a
    .frq; or a full model or fit.}
  \item{model}{\code{"fox"}, \code{"schaefer"} or \code{"aspm"}.}
  \item{biology}{For the aspm: a list, or a TOML file, as in mfcl-torch's manual.}
  \item{free_initial_biomass}{Whether to estimate the first biomass, which is otherwise unfished.}
  \item{catchability_trend}{Whether to estimate a trend in catchability.}
  \item{free_q}{Whether to search for catchability, which otherwise has a closed form.}
  \item{index_sd}{The sd of the log indices; by default it is estimated.}
  \item{indices}{The fleets whose indices are fitted.}
  \item{all_quarters}{Whether to fit every quarter of quarterly indices.}
  \item{hessian}{Whether to work out standard errors.}
  \item{out}{A folder in which to save the fit.}
  \item{overwrite}{Whether a fit in \code{out} may be replaced.}
  \item{device}{\code{"auto"}, \code{"cpu"} or \code{"cuda"}.}
  \item{threads}{The number of CPU threads. By default, as many as PyTorch would use.}
}
\value{
A list of \code{summary} and \code{tables}: \code{estimates}, \code{series}, \code{catches} and
\code{indices}. It has \code{coef}, \code{logLik}, \code{plot} and \code{as.data.frame} methods.
}
\examples{
data <- mfcl_model(mfcl_example("demo"))$data
yearly <- merge(aggregate(catch ~ year, data$catches, sum), data$indices[c("year", "index")])
mfcl_production(with(yearly, data.frame(year, catch, cpue = index)))
}
