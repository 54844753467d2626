//! Places in the user's own text.

use apoet_ir::Program;

use crate::{Project, compilers, function};

/// The text that each instruction of `main` points at, with its line.
fn excerpts(program: &Program) -> Vec<(u32, String)> {
    let body = function(program, "main").body.as_ref().unwrap();
    let spans = body.graph.node_weights().flat_map(|block| &block.instructions).map(|(_, span)| span);
    let excerpt = |span: &apoet_ir::Span| {
        let line = program.files[span.file.index()]
            .text
            .as_ref()
            .unwrap()
            .lines()
            .nth(span.line as usize - 1)
            .unwrap();
        (span.line, line.chars().skip(span.column as usize - 1).take(span.length as usize).collect())
    };
    spans.map(excerpt).collect()
}

#[test]
fn instructions_point_at_what_the_user_wrote() {
    let text = "\
#include <stddef.h>
#define SET(to, value) do { to = value; } while (0)
#define NOTHING
#define ALIAS use
int a, b, *p; void use();
int main(void) {
\ta   =  /* é */  p [ 1 ];  NOTHING  b = 2;
    SET(a, 1); SET(b, 2); p = NULL;  use( 1,  2 );
    SET(a,
        3); b = 4;
    /* two
       lines */ a = 5; \\
    b = 6;
    ALIAS(1,
          a);
}";
    let expected = [
        (7, "p"),
        (7, "p [ 1 ]"),
        (7, "a"),
        (7, "b"),
        (8, "SET(a, 1)"),
        (8, "SET(b, 2)"),
        (8, "p"),
        (8, "use( 1,  2 )"),
        (9, "SET(a,"),
        (10, "b"),
        (12, "a"),
        (13, "b"),
        (15, "a"),
        (14, "ALIAS(1,"),
    ];
    for cc in compilers() {
        let program = Project { cc: Some(cc), ..Project::of(&[("spans.c", text)]) }.load().unwrap();
        assert_eq!(excerpts(&program), expected.map(|(line, text)| (line, text.to_owned())), "{cc}");
    }
}
