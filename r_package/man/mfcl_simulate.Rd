\name{mfcl_simulate}
\alias{mfcl_simulate}
\title{Simulate Data}
\description{
New data with the same records, gaps and sample sizes as a model's, and the error that each of its
likelihoods assumes.
}
\usage{
mfcl_simulate(model, seed, replicate = 1, redraw = character(),
              recruitment_sd = NULL, sample_size = "effective",
              device = "auto", threads = NULL)
}
\arguments{
  \item{model}{A model or a fit, whose values are the truth.}
  \item{seed, replicate}{Whole numbers. Each replicate of a seed is independent.}
  \item{redraw}{The processes that get fresh deviations: any of \code{"recruitment"},
    \code{"effort"}, \code{"catchability"} and \code{"growth"}.}
  \item{recruitment_sd}{The sd of fresh recruitment deviations; by default, that of their penalty.}
  \item{sample_size}{Whether samples are as noisy as their \code{"effective"} size, or as the number
    of fish \code{"measured"}.}
  \item{device}{\code{"auto"}, \code{"cpu"} or \code{"cuda"}.}
  \item{threads}{The number of CPU threads. By default, as many as PyTorch would use.}
}
\value{
A model with the new \code{data}. Its field \code{truth} is the model with no observation error,
whose evaluation gives the true value of every result.
}
\examples{
folder <- mfcl_example("two-sex")
model <- mfcl_model(file.path(folder, "sex.frq"), file.path(folder, "final.par"))
head(mfcl_simulate(model, seed = 1)$data$indices)
}
