//! Files as people save them.

use crate::{Project, compilers};

const MAIN: &str =
    "#include \"näme.h\"\n// 表\nint main(void) {\n\treturn /* ソ */ sizeof \"表ソ\" + from_header();\n}";
const HEADER: &str =
    "#pragma once\n#include <deep.h>\n// 能\nstatic int from_header(void) { return DEEP; }\n";

/// The code, with lines and columns.
fn lowered(
    cc: &str,
    main: &str,
    encode_main: fn(&str) -> Vec<u8>,
    encode_headers: fn(&str) -> Vec<u8>,
) -> String {
    let files = vec![
        ("a földer/my prog.c", encode_main(main)),
        ("a földer/näme.h", encode_headers(HEADER)),
        ("include/deep.h", encode_headers("#define DEEP 7\n")),
    ];
    let program =
        Project { files, flags: &["-I{}/include"], cc: Some(cc), ..Project::default() }.load().unwrap();
    let header = program.files.iter().find(|file| file.path.ends_with("a földer/näme.h")).unwrap();
    assert_eq!(header.text.as_deref(), Some(HEADER));
    program.to_string().lines().filter(|line| !line.starts_with("caveat source-encoding")).collect()
}

fn utf8(text: &str) -> Vec<u8> {
    text.into()
}

#[test]
fn every_form_gives_the_same_program() {
    let forms: [fn(&str) -> Vec<u8>; 7] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
    ];
    for cc in compilers() {
        let clean = lowered(cc, MAIN, utf8, utf8);
        for form in forms {
            assert_eq!(lowered(cc, MAIN, form, form), clean, "{cc}");
        }
        assert_eq!(lowered(cc, MAIN, utf8, forms[3]), clean, "{cc}");
    }
}

#[test]
fn legacy_code_pages_are_recognised() {
    // In Shift-JIS, each of these characters ends in the byte of a backslash.
    let japanese = "// 表\nchar text[] = \"ソ表\"; int main(void) { /* 能 */ return *text; }";
    let western = "// Größe, don’t\nchar text[] = \"é\\n\"; int main(void) { /* à */ return *text; }";
    for (text, encoding) in [(japanese, encoding_rs::SHIFT_JIS), (western, encoding_rs::WINDOWS_1252)] {
        let clean = Project::of(&[("text.c", text)]).load().unwrap();
        let mut legacy =
            Project { files: vec![("text.c", encoding.encode(text).0.into())], ..Project::default() }
                .load()
                .unwrap();
        assert!(legacy.caveats.remove(0).message.contains(encoding.name()));
        assert_eq!(legacy.to_string(), clean.to_string());
    }
}
