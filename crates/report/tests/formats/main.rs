//! Every format, rendered from reports that are written out here.

mod fingerprints;
mod html;
mod json;
mod samples;
mod sarif;
mod text;
mod witness;
