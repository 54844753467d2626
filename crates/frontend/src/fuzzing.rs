//! What the targets in `fuzz/` run.

use crate::source::{self, Files, Preprocessed};
use crate::syntax::{self, Outline};
use crate::target::Processor;
use crate::{Request, Unit, on_large_stack};

const PATH: &str = "a.c";
/// Between the texts of one input.
const SEPARATOR: char = '\x0c';
const MODEL: &str = "int errno; static int next(void) { return ++errno; } int rand(void) { return next(); }";

/// The input is a source file, and then what the preprocessor made of it.
pub fn tokens(bytes: &[u8]) {
    let whole = source::decode(bytes).text;
    let (original, text) = whole.split_once(SEPARATOR).unwrap_or((&whole, &whole));
    let unit = Preprocessed::new(PATH.into(), source::decode(original.as_bytes()), text.into());
    let mut files = Files::default();
    let file = files.add_main(PATH, unit.original);
    let outlined = syntax::tokenize(&unit.text, file, &mut files).and_then(Outline::new);
    match outlined {
        Ok(mut outline) => {
            for item in outline.reach_from_user(&files, "main") {
                let _ = outline.respell(item).map_err(|fault| fault.into_error(&files));
            }
        }
        Err(fault) => drop(fault.into_error(&files)),
    }
}

/// The input is preprocessed units. Its length chooses the target and the dialect.
pub fn lowering(bytes: &[u8]) {
    let mut preprocessed: Vec<_> = (String::from_utf8_lossy(bytes).split(SEPARATOR).enumerate())
        .map(|(index, text)| {
            Preprocessed::new(format!("{index}.i"), source::decode(text.as_bytes()), text.into())
        })
        .collect();
    let flags = match bytes.len() % 7 {
        0 => "-std=c23 -fwrapv -funsigned-char",
        1 => "-fshort-enums -fshort-wchar -fpack-struct=2",
        2 => "-fpack-struct -fms-extensions -funsigned-bitfields",
        _ => "",
    };
    let flags: Vec<_> = flags.split_whitespace().map(String::from).collect();
    let processors =
        [Processor::X86_64, Processor::I386, Processor::Aarch64, Processor::Arm, Processor::Riscv32];
    for unit in &mut preprocessed {
        unit.build.flags.clone_from(&flags);
        unit.build.claim.processor = Some(processors[bytes.len() % processors.len()]);
    }
    let request = Request {
        units: preprocessed.iter().map(|it| Unit { path: (&it.path).into(), ..Unit::default() }).collect(),
        cc: None,
        entry: "main".into(),
        data_model: None,
        models: apoet_ir::Models {
            sources: &[MODEL],
            assertion_failures: &["__assert_fail"],
            ..Default::default()
        },
        should_stop: &|| false,
    };
    if let Ok(program) = on_large_stack(|| crate::link(&request, &preprocessed)) {
        program.check().unwrap();
    }
}
