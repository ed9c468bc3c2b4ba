\name{read.rep}
\alias{read.rep}
\alias{as.data.frame.mfcl_rep}
\title{Read a Plot Report}
\description{The results of a MULTIFAN-CL run, as in R4MFCL.}
\usage{
read.rep(rep.file)
\method{as.data.frame}{mfcl_rep}(x, row.names = NULL, optional = FALSE, ...,
              what = "AdultBiomass")
}
\arguments{
  \item{rep.file}{The path of the file.}
  \item{x}{A list from \code{read.rep}.}
  \item{what}{One of the fields by period and region, or by period, age and region.}
  \item{row.names, optional, ...}{As for \code{\link{as.data.frame}}.}
}
\value{
\code{read.rep} gives a list with a field for each section of the file. Among them:
\item{nTimes, Year1, yrs, nReg, nAges, nFisheries, nSp}{Sizes and dates.}
\item{Recruitment, TotBiomass, AdultBiomass, TotalBiomass.nofish, AdultBiomass.nofish}{By period and
  region. The regions of a second species or sex follow those of the first.}
\item{NatYrAgeReg, FatYrAgeReg}{By period, age and region.}
\item{mean.LatAge, sd.LatAge, mean.WatAge, MatAge}{By age, with a row for each species or sex if
  there are several.}
\item{SelAtAge}{By curve and age.}
\item{Rlz.t.fsh, ObsCatch, PredCatch, ObsCPUE, PredCPUE, qAtAge}{By fishery and record; short rows
  end in \code{NA}.}
\item{MSY, Fmult, Fmsy, Bmsy, SBmsy, Effmult, Eq.yield}{The yield analysis.}

\code{as.data.frame} gives the columns of an FLQuant: \code{age}, \code{year}, \code{unit} (the
species or sex), \code{season}, \code{area}, \code{iter} and \code{data}.
}
\examples{
rep <- read.rep(file.path(mfcl_example("two-sex"), "plot-final.par.rep"))
rep$MSY
head(as.data.frame(rep, what = "Recruitment"))
}
