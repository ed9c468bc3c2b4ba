\name{flagval}
\alias{flagval}
\alias{flagval<-}
\alias{as.data.frame.mfcl_par}
\title{Get and Set Flags}
\description{The flags of a .par, by FLR4MFCL's flag types.}
\usage{
flagval(par, flagtype, flag, stock = 1)
flagval(par, flagtype, flag, stock = 1) <- value
\method{as.data.frame}{mfcl_par}(x, row.names = NULL, optional = FALSE, ..., stock = 1)
}
\arguments{
  \item{par, x}{A list from \code{\link{read.par}}.}
  \item{flagtype}{1 for parest flags, 2 for age flags, \eqn{-n} for fishery \eqn{n}, -999 for every
    fishery, \eqn{-9999 - n} for tag group \eqn{n}, and \eqn{-99999 - n} for row \eqn{n} of the
    region flags, where \code{flag} is the region. The fisheries of a second species or sex follow
    those of the first.}
  \item{flag}{The flags' numbers.}
  \item{stock}{The species or sex whose parest and age flags are meant.}
  \item{value}{One whole number, or one for each row that \code{flagval} gives.}
  \item{row.names, optional, ...}{As for \code{\link{as.data.frame}}.}
}
\value{A data frame of \code{flagtype}, \code{flag} and \code{value}, in the order asked for.}
\examples{
par <- read.par(file.path(mfcl_example("two-sex"), "final.par"))
flagval(par, -1:-3, 57)
flagval(par, -999, 49) <- 20
}
