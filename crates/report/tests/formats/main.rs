//! Every format, rendered from reports that are written out here.

mod fingerprints;
mod json;
mod samples;
mod text;
