"""Write tables back as MULTIFAN-CL's input files, under the headings that R packages look for."""
