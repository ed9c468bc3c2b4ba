\name{read.ini}
\alias{read.ini}
\alias{write.ini}
\title{Read and Write an .ini File}
\description{Biology and starting values, as in R4MFCL.}
\usage{
read.ini(ini.file, frq = NULL)
write.ini(ini.file, ini.obj, overwrite = FALSE)
}
\arguments{
  \item{ini.file}{The path of the file.}
  \item{frq}{The .frq that sets its sizes: a path, or a list from \code{\link{read.frq}}. By
    default, the one in the same folder.}
  \item{ini.obj}{A list from \code{read.ini}, or from R4MFCL's.}
  \item{overwrite}{Whether an existing file may be replaced.}
}
\value{
\code{read.ini} gives a list with those of these fields that the file's version has:
\code{version} (0 if it states none), \code{nSp}, \code{nages}, \code{tag.flags}, \code{tag.shed},
\code{tag.fish.rep}, \code{grpflags}, \code{activeflags}, \code{reptarget}, \code{reppenalty},
\code{reg.flg}, \code{sp.flg}, \code{mat}, \code{totpop}, \code{M}, \code{movemap},
\code{diffcoffs}, \code{age_pars}, \code{recbyreg}, \code{matl}, \code{VBLmin}, \code{VBLmax},
\code{VBK}, \code{Richards}, \code{LW}, \code{steepness}, \code{sdLatA}, \code{Ldep_sd},
\code{Nmeanconstr} and \code{filename}. With several species or sexes, the rows of a field run
through each in turn.

\code{write.ini} gives the path, invisibly.
}
\examples{
ini <- read.ini(file.path(mfcl_example("tags"), "tag.ini"))
ini$steepness <- 0.65
write.ini(tempfile(fileext = ".ini"), ini)
}
