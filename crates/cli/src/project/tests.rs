use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;

const MAIN: &str = "int main(void) { return 0; }";

/// A project whose database is in `build/`.
struct Tree(TempDir);

impl Tree {
    fn new(files: &[(&str, &str)], entries: &[(&str, Value)]) -> Self {
        let tree = Self(tempfile::tempdir().unwrap());
        let entry = |(file, command): &(&str, Value)| {
            let key = if command.is_array() { "arguments" } else { "command" };
            json!({"directory": ".", "file": format!("../{file}"), key: command})
        };
        let database = entries.iter().map(entry).collect::<Value>().to_string();
        fs::create_dir(tree.0.path().join("build")).unwrap();
        for (name, text) in files.iter().chain(&[("build/compile_commands.json", database.as_str())]) {
            fs::write(tree.0.path().join(name), text).unwrap();
        }
        tree
    }

    fn root(&self) -> PathBuf {
        self.0.path().canonicalize().unwrap()
    }

    /// The units and notes, or the error, with paths from the top of the tree.
    fn load(&self, program: Option<&str>, files: &[&str]) -> String {
        let files: Vec<_> = files.iter().map(|file| self.root().join(file)).collect();
        let text = match load(
            &self.root().join("build"),
            &Selection { files: &files, program, c: &COptions::default() },
        ) {
            Ok(project) => (project.units.iter())
                .map(|unit| format!("{} {}", unit.path.display(), unit.flags.join(" ")).trim_end().to_owned())
                .chain(project.notes)
                .collect::<Vec<_>>()
                .join("\n"),
            Err(error) => error.to_string(),
        };
        text.replace(&format!("{}/", self.root().display()), "")
    }
}

fn flags_of(command: Value) -> String {
    let files = [
        ("a.c", MAIN),
        ("build/one.rsp", "-DA='x y'\r\n@two.rsp"),
        ("build/two.rsp", "-I sub"),
        ("build/loop.rsp", "@loop.rsp"),
    ];
    Tree::new(&files, &[("a.c", command)]).load(None, &[])
}

#[test]
fn both_forms_give_the_same_flags() {
    let expected = "a.c -DS=\"a b\" -UX -I build/inc -isystem /opt/x -std=c11 -pthread";
    let command =
        r#"/usr/bin/cc -DS=\"a\ b\" -U X -Iinc -isystem /opt/x -std=c11 -g -pthread -o a.o -c ../a.c"#;
    let arguments =
        ["cc", "-D", "S=\"a b\"", "-UX", "-I", "inc", "-isystem/opt/x", "--std=c11", "-pthread", "../a.c"];
    assert_eq!(flags_of(json!(command)), expected);
    assert_eq!(flags_of(json!(arguments)), expected);
}

#[test]
fn wrappers_response_files_and_passed_on_options_are_seen_through() {
    let command =
        "env -i X=1 /bin/ccache gcc @one.rsp -Wp,-DB,-UC -Xclang -include -Xclang config.h -m32 -UB";
    assert_eq!(flags_of(json!(command)), "a.c -DA=x y -I build/sub -m32 -UB -DB -UC -include config.h");
    assert_eq!(flags_of(json!(["/bin/sh", "-c", "/opt/v=2/gcc -DA -c ../a.c"])), "a.c -DA");
}

#[test]
fn nothing_that_runs_or_writes_is_taken() {
    let command = "sh ./cc -MD -MF -Dx -Wp,-MMD,a.d -save-temps -fdump-tree-all -o -Dy $(id) ; id";
    assert_eq!(flags_of(json!(command)), "a.c");
    assert_eq!(flags_of(json!("cc -include@one.rsp")), "a.c -include ./@one.rsp");
    assert!(flags_of(json!("cc -D@one.rsp")).ends_with("`-D@one.rsp` does not name a macro"));
}

#[test]
fn a_bad_entry_is_named() {
    let entry = "entry 1 of `build/compile_commands.json`, for `../a.c`: ";
    for (command, cause) in [
        ("cc 'open", "a quote is not closed"),
        ("cc -I", "`-I` has no value"),
        ("", "the command names no compiler"),
        ("cc @loop.rsp", "the response file `loop.rsp` includes itself"),
        ("cd sub && cc", "`cd` changes the folder, which only `directory` may do"),
        ("cc @..", "the response file `..` is not a regular file"),
    ] {
        assert_eq!(flags_of(json!(command)), format!("{entry}{cause}"));
    }
}

#[test]
fn the_variables_that_name_folders_become_flags() {
    let command = "env -u X CPATH=a:/b C_INCLUDE_PATH=c cc -Id";
    assert_eq!(flags_of(json!(command)), "a.c -I build/d -I build/a -I /b -isystem build/c");
}

#[test]
fn other_languages_are_skipped_with_a_note() {
    let files = [("a.c", MAIN), ("b.cpp", ""), ("c.c", ""), ("d.c", "")];
    let entries = [
        ("a.c", json!("cc")),
        ("b.cpp", json!("cc")),
        ("c.c", json!("ccache g++-12")),
        ("d.c", json!("cc -x c++")),
    ];
    assert_eq!(
        Tree::new(&files, &entries).load(None, &[]),
        "a.c\nskipped 3 files that are not C: `b.cpp`, `c.c`, `d.c`"
    );
}

#[test]
fn a_cmake_target_takes_its_own_files_and_the_libraries() {
    let files = [("app.c", MAIN), ("check.c", MAIN), ("mock.c", ""), ("both.c", ""), ("lib.c", "")];
    let entry = |file, target: &str| (file, json!(format!("cc -D{target} -o CMakeFiles/{target}.dir/x.o")));
    let tree = Tree::new(
        &files,
        &[
            ("check.c", "check"),
            ("mock.c", "check"),
            ("both.c", "check"),
            ("app.c", "app"),
            ("both.c", "app"),
            ("lib.c", "lib"),
        ]
        .map(|(file, target)| entry(file, target)),
    );
    assert_eq!(
        tree.load(None, &[]),
        "`build/compile_commands.json` holds 2 programs\nchoose one:\n  --program app  (starts in app.c)\n  \
         --program check  (starts in check.c)\nor name the program's files beside `-p`"
    );
    assert_eq!(tree.load(Some("app"), &[]), "app.c -Dapp\nboth.c -Dapp\nlib.c -Dlib");
    assert_eq!(tree.load(Some("app"), &["both.c", "mock.c"]), "both.c -Dapp\nmock.c -Dcheck");
    assert!(tree.load(Some("ap"), &[]).contains("has no program `ap`"));
    assert!(tree.load(Some("ap"), &["app.c"]).contains("has no program `ap`"));
    assert!(tree.load(None, &["both.c"]).contains("compiled in several ways"));
    assert!(tree.load(None, &["other.c"]).contains("does not compile `other.c`"));
}

#[test]
fn without_targets_a_program_is_named_by_its_main_file() {
    let entries = ["a.c", "b.c", "lib.c"].map(|file| (file, json!("cc")));
    let tree = Tree::new(&[("a.c", MAIN), ("b.c", MAIN), ("lib.c", "")], &entries);
    assert!(tree.load(None, &[]).contains("  --program a.c\n  --program b.c\n"));
    assert_eq!(tree.load(tree.root().join("b.c").to_str(), &[]), "b.c\nlib.c");
}

#[test]
fn long_options_mean_what_the_short_ones_do() {
    let long = "cc --define-macro=A=1 --undefine-macro B --include=x.h --imacros y.h --include-directory=i \
                --include-directory-after j --sysroot /r --std c11 --ansi --no-standard-includes --machine=32";
    let short =
        "cc -DA=1 -UB -include x.h -imacros y.h -Ii -idirafter j --sysroot=/r -std=c11 -ansi -nostdinc -m32";
    assert_eq!(flags_of(json!(long)), flags_of(json!(short)));
    assert_eq!(flags_of(json!("cc --machine-x32 --unsigned-char")), "a.c -mx32 -funsigned-char");
}

#[test]
fn a_precompiled_header_is_replaced_by_its_source() {
    for (output, using) in
        [("p/all.h.gch", "-fpch-preprocess -include all.h"), ("p/all.h.pch", "-include-pch p/all.h.pch")]
    {
        let entries = [
            ("all.h", json!(format!("cc -DMADE -DBOTH -o {output}"))),
            ("a.c", json!(format!("cc -Ip -include b.h {using} -DBOTH"))),
        ];
        let tree = Tree::new(&[("a.c", MAIN), ("all.h", "")], &entries);
        assert_eq!(tree.load(None, &[]), "a.c -DMADE -include all.h -I build/p -include b.h -DBOTH");
    }
}

#[test]
fn a_conditional_main_counts_where_it_is_compiled() {
    let library = format!("int helper;\n#ifdef SELF_TEST\n{MAIN}\n#endif\n");
    let tree = |commands: &[&str]| {
        let entries = commands.iter().map(|command| ("lib.c", json!(command))).chain([("a.c", json!("cc"))]);
        Tree::new(&[("a.c", MAIN), ("lib.c", &library)], &entries.collect::<Vec<_>>())
    };
    let program = |tree: Tree, name: &str| tree.load(tree.root().join(name).to_str(), &[]);
    assert_eq!(tree(&["cc"]).load(None, &[]), "a.c\nlib.c");
    assert!(tree(&["cc -DSELF_TEST"]).load(None, &[]).contains("holds 2 programs"));
    assert_eq!(program(tree(&["cc -DSELF_TEST"]), "a.c"), "a.c");
    assert_eq!(tree(&["cc -DSELF_TEST -Dmain=run"]).load(None, &[]), "a.c\nlib.c -DSELF_TEST -Dmain=run");
    assert!(program(tree(&["cc -DSELF_TEST", "cc -DLIB"]), "a.c").starts_with("a.c\nlib.c -DLIB\n"));
    assert!(program(tree(&["cc -DLIB", "cc -DSELF_TEST"]), "lib.c").starts_with("lib.c -DSELF_TEST\n"));
}

#[test]
fn a_file_that_is_compiled_in_two_ways_gets_a_note() {
    let twice = |second| Tree::new(&[("a.c", MAIN)], &[("a.c", json!("cc -DA")), ("a.c", json!(second))]);
    assert_eq!(twice("cc -DA -g").load(None, &[]), "a.c -DA");
    for files in [&[][..], &["a.c"]] {
        assert!(twice("cc -DB").load(None, files).ends_with("only in the one with `-DA`"));
    }
}
