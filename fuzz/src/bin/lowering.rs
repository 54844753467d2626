#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| apoet_frontend::fuzzing::lowering(bytes));
