"""A model as its own files: model.toml, and data in CSV, Parquet or Arrow files."""

from mfcl_torch.native.csv_writing import write_csv
from mfcl_torch.native.data_files import read_data_file
from mfcl_torch.native.reading import read_model
from mfcl_torch.native.writing import model_files, write_model, write_starter

__all__ = [
    "model_files",
    "read_data_file",
    "read_model",
    "write_csv",
    "write_model",
    "write_starter",
]
