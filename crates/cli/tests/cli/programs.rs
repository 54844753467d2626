//! Programs that cannot be analysed get exit status 2, with the cause and the place.

use crate::support::{SAFE, Sandbox};

fn refused(source: &str, options: &str, parts: &[&str]) {
    Sandbox::with(&[("a.c", source)]).apoet(&format!("analyze a.c {options}")).is_refused(parts);
}

#[test]
fn a_missing_file() {
    refused(SAFE, "gone.c", &["gone.c", "o such file"]);
}

#[test]
fn a_missing_header() {
    refused("int x;\n#include \"gone.h\"\n", "", &["gone.h", "a.c:2"]);
}

#[test]
fn a_missing_preprocessor() {
    refused(SAFE, "--cc no-such-cc", &["no-such-cc", "preprocessor"]);
}

#[test]
fn a_syntax_error() {
    refused(
        "#include <stdio.h>\nint main(void) {\n  int x = ;\n}\n",
        "",
        &["a.c:3:11", "int x = ;", "syntax"],
    );
}

#[test]
fn no_main() {
    refused("int helper(void) { return 0; }\n", "", &["`main`", "a.c"]);
    refused(SAFE, "--entry start", &["`start`"]);
}
