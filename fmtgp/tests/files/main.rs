//! Data sets in memory and in files.

mod archives;
mod building;
mod folders;
mod headers;
mod long_tables;
mod meanings;
mod noise;
mod refusals;
mod saved_forms;
mod scratch;
mod workbooks;
mod writing;
