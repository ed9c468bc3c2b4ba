\name{read.par}
\alias{read.par}
\alias{write.par}
\title{Read and Write a .par File}
\description{Flags and parameter values, as in R4MFCL. A change to any field is written.}
\usage{
read.par(par.file)
write.par(par.file, par.obj, overwrite = FALSE)
}
\arguments{
  \item{par.file}{The path of the file.}
  \item{par.obj}{A list from \code{read.par}. Of a list from R4MFCL's, with one species, the flags
    and the lines in \code{rem} are written.}
  \item{overwrite}{Whether an existing file may be replaced.}
}
\value{
\code{read.par} gives a list with a field for each section: a vector, a matrix of its rows, or a
list of them if they differ in length.
\item{pfl, afl, ffl, tfl, rcfl, sp.fl}{Parest, age, fish, tag, region and species flags; see
  \code{\link{flagval}}.}
\item{trpfl, trpgpfl, trpacfl, treptarg, treppen}{Reporting rates, and their groups, switches,
  targets and penalties.}
\item{nages, maturity, maturity_len, Mbase, age_pars, Lmin, Lmax, K, Richards, growth_vars}{Biology.
  The bounds of growth are in \code{growth_bounds} and \code{length_sd_bounds}.}
\item{totpop, rec_init, rel_recruitment}{Recruitment.}
\item{selectivity, meanqs, effdevcoffs, fish_pars}{Fisheries. \code{row_labels$selectivity} has the
  fishery, season and time block of each curve.}
\item{obj, npars, gradient}{How the fit ended. The objective has the sign that was printed.}

Other sections have the names in mfcl-torch's manual, such as \code{extra_parameters}. With two
species or sexes, a field such as \code{afl} is the first's and \code{mp.afl} the second's. With
more, \code{mp.afl} is a list of all the later ones'.

\code{write.par} gives the path, invisibly.
}
\examples{
par <- read.par(file.path(mfcl_example("two-sex"), "final.par"))
c(female = par$Lmax, male = par$mp.Lmax)
par$Mbase <- 0.3
write.par(tempfile(fileext = ".par"), par)
}
