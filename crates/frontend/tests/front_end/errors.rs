//! Bad input, and the limits.

use std::sync::atomic::{AtomicUsize, Ordering};

use apoet_frontend::{Request, Unit, load};

use crate::{Project, compilers, load_plain};

#[track_caller]
fn check(text: &str, place: (u32, u32), message: &str) {
    let error = load_plain(text).unwrap_err();
    assert!(error.message.contains(message), "{error}");
    assert_eq!(error.place.map(|place| (place.line, place.column)), Some(place));
}

#[test]
fn errors_name_their_place_and_cause() {
    check("int main(void) {\n  int x = 1\n  return x;\n}", (2, 11), "expected `;` after `1`");
    check("int main(void) {\n  return 1 + ;\n}", (2, 14), "unexpected `;`");
    check("int main(void) { return (1; }", (1, 25), "`(` is never closed");
    check("thing x;", (1, 1), "`thing`, which names no type");
    check("int main(void) { return y; }", (1, 25), "`y` is not declared");
    check("struct s { int a; } s; int main(void) { return s.b; }", (1, 50), "`struct s` has no member `b`");
    check("int main(void) { goto out; }", (1, 23), "no label `out`");
    check("int a, b = a;", (1, 12), "must be constant");
    check("struct __attribute__((ms_struct)) s { int a; };", (1, 23), "`ms_struct` is not supported");
    check("int a = 1; int a = 2;", (1, 16), "defined twice");
    check("_Static_assert(0, \"why\");", (1, 1), "static assertion failed: why");
    check("char *s = \"open;", (1, 11), "never closed");
    check("int x = 1 @ 2;", (1, 11), "stray `@`");
    check("int main(int n) { int x __attribute__((cleanup(n))); }", (1, 23), "must name a function");
    check("namespace n { }", (1, 11), "C++");
}

#[test]
fn files_that_are_not_c_are_named() {
    let message = |name, text| Project::of(&[(name, text)]).load().unwrap_err().message;
    assert!(message("a.cpp", "int main() {}").contains("is a C++ file"));
    assert!(message("a.o", "\x7fELF\0\0\0\0\0\0\0\0\0\0\0\0\x01\0").contains("is an object file"));
    assert!(message("EMPTY.C", "").contains("no function `main`"));
    let folder = tempfile::tempdir().unwrap();
    assert!(load_path(folder.path(), &|| false).message.contains("is a folder"));
    assert!(load_path(&folder.path().join("absent.c"), &|| false).message.contains("no such file"));
}

fn load_path(path: &std::path::Path, should_stop: &(dyn Fn() -> bool + Sync)) -> apoet_frontend::Error {
    let units = vec![Unit { path: path.into(), ..Unit::default() }];
    load(&Request {
        units,
        cc: None,
        entry: "main".into(),
        data_model: Default::default(),
        models: Default::default(),
        should_stop,
    })
    .unwrap_err()
}

#[test]
fn the_preprocessor_s_failures_are_explained() {
    let project = Project::of(&[("a.c", "\n#include \"absent.h\"\n")]);
    for cc in compilers() {
        let error = Project { cc: Some(cc), ..project.clone() }.load().unwrap_err();
        assert!(error.message.contains("cannot find the header `absent.h`"), "{error}");
        let place = error.place.unwrap();
        assert_eq!((place.line, place.source_line.as_deref()), (2, Some("#include \"absent.h\"")));
    }
    let error = Project { cc: Some("no-such-compiler"), ..project }.load().unwrap_err();
    assert!(error.message.contains("cannot run the preprocessor `no-such-compiler`"));
}

#[test]
fn loading_stops_when_asked() {
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, "int main(void) {}").unwrap();
    let polls = AtomicUsize::new(0);
    assert!(load_path(file.path(), &|| polls.fetch_add(1, Ordering::Relaxed) == 0).stopped);
}

#[test]
fn nesting_works_up_to_its_limit_and_is_refused_beyond() {
    let shapes = [
        (990, "x = ", "(", "1", ")", ";"),
        (990, "", "{", "", "}", ""),
        (450, "x = ", "sizeof(char[", "1", "])", ";"),
        (8, "int ********p; ", "--*", "p", "", ";"),
        (19_000, "x = ", "!", "x", "", ";"),
        (19_000, "x = ", "x + ", "1", "", ";"),
        (19_000, "", "x = ", "1", "", ";"),
        (19_000, "x = ", "x ? 1 : ", "1", "", ";"),
        (19_000, "", "if (x) x = 1; else ", ";", "", ""),
        (19_000, "", "while (x) ", ";", "", ""),
        (19_000, "x = ", "(int)", "1", "", ";"),
    ];
    for (depth, before, open, middle, close, after) in shapes {
        let nested = |n| {
            load_plain(&format!(
                "int main(int x) {{ {before}{}{middle}{}{after} }}",
                open.repeat(n),
                close.repeat(n)
            ))
        };
        assert!(nested(depth).is_ok(), "{open}");
        assert!(nested(2 * depth).unwrap_err().message.contains("deeper than the limit"), "{open}");
    }
}

/// Deleting, repeating and replacing tokens gives a well-formed program or an error, never a panic.
#[test]
fn damaged_programs_do_not_panic() {
    let text = include_str!("sampler.i");
    load_plain(text).unwrap();
    let words: Vec<_> = text
        .split_inclusive(|c: char| !c.is_alphanumeric() && c != '_')
        .flat_map(|piece| {
            let (word, mark) = piece.split_at(piece.len() - 1);
            [word, mark]
        })
        .filter(|piece| !piece.is_empty())
        .collect();
    let is_movable = |word: &str| !"()[]{}\" \n".contains(word);
    let movable: Vec<_> = (0..words.len()).filter(|&index| is_movable(words[index])).collect();
    let rounds = std::env::var("APOET_MUTATIONS").map_or(1_000, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let (mut rng, mut damaged) = (fastrand::Rng::with_seed(seed), words.clone());
        for _ in 0..rng.usize(1..3) {
            let [at, other] = [(); 2].map(|()| movable[rng.usize(..movable.len())]);
            damaged[at] = if rng.u8(..4) == 0 { "" } else { words[other] };
        }
        let damaged = damaged.concat();
        assert!(std::panic::catch_unwind(|| load_plain(&damaged)).is_ok(), "seed {seed}:\n{damaged}");
    }
}
