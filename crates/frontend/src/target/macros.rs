//! What a compiler's predefined macros say about its target.

use apoet_ir::DataModel;
use rustc_hash::FxHashMap;

use super::Processor;
use super::processor::refusal;
use crate::source::LineMarker;

const SYSTEMS: &[(&str, &str)] = &[
    ("_WIN32", "Windows"),
    ("__CYGWIN__", "Cygwin"),
    ("__APPLE__", "an Apple system"),
    ("__unix__", "a Unix other than Linux"),
];

#[derive(Debug, Default)]
pub struct Macros(FxHashMap<String, String>);

impl Macros {
    /// Reads the start of what `cc -E -dD` prints. The user's `-D` and `-U` come later, and change no type.
    pub fn predefined_in(text: &str) -> Self {
        let is_later = |marker: LineMarker| marker.path.is_some_and(|path| path.starts_with("<command"));
        let lines = text.lines().take_while(|line| !LineMarker::parse(line).is_some_and(is_later));
        let definitions = lines.filter_map(|line| line.strip_prefix("#define ")?.split_once(' '));
        Self(definitions.map(|(name, value)| (name.to_owned(), value.trim().to_owned())).collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        self.get(name)?.trim_end_matches('L').parse().ok()
    }

    /// The processor, if every size is the one that apoet has for it. An error is a sentence.
    pub fn processor(&self, compiler: &str) -> Result<Processor, String> {
        let refuse = |what: String| Err(refusal(&format!("`{compiler}` compiles for {what}")));
        let Some(pointer) = self.number("__SIZEOF_POINTER__") else {
            return Err(format!("`{compiler}` does not say what it compiles for, as gcc and clang do"));
        };
        if let Some((_, system)) = SYSTEMS.iter().find(|(name, _)| self.has(name) && !self.has("__linux__")) {
            return refuse((*system).into());
        }
        if self.get("__BYTE_ORDER__") != Some("__ORDER_LITTLE_ENDIAN__") {
            return refuse("a big-endian machine".into());
        }
        let processor = match self.number("__riscv_xlen") {
            Some(32) => Processor::Riscv32,
            Some(64) => Processor::Riscv64,
            _ if self.has("__x86_64__") => Processor::X86_64,
            _ if self.has("__i386__") && !self.has("__iamcu__") => Processor::I386,
            _ if self.has("__aarch64__") => Processor::Aarch64,
            _ if self.has("__arm__") && self.has("__ARM_EABI__") => Processor::Arm,
            _ => return refuse(format!("another processor or ABI, with pointers of {pointer} bytes")),
        };
        let word = if processor.data_model() == DataModel::Lp64 { 8 } else { 4 };
        for (name, ty, expected) in [
            ("__SIZEOF_POINTER__", "a pointer", word),
            ("__SIZEOF_LONG__", "a `long`", word),
            ("__SIZEOF_INT__", "an `int`", 4),
            ("__SIZEOF_DOUBLE__", "a `double`", 8),
            ("__SIZEOF_LONG_DOUBLE__", "a `long double`", processor.long_double_size()),
        ] {
            if let Some(size) = self.number(name).filter(|&size| size != expected) {
                return refuse(format!("{processor} with {ty} of {size} bytes"));
            }
        }
        Ok(processor)
    }
}
