//! Several units, the models, and the code around the entry.

use apoet_ir::{Origin, Program};

use crate::{Project, code, function};

fn origins(program: &Program, name: &str) -> Vec<Origin> {
    program
        .functions
        .iter()
        .filter(|function| function.name == name)
        .map(|function| function.origin)
        .collect()
}

#[test]
fn external_names_join_and_static_ones_stay_apart() {
    let program = Project::of(&[
        ("a.i", "extern int table[], absent[]; int common; static int own = 1; int pick(void) __attribute__((weak)) { return 1; }
                 static int helper(void) { return own; } int main(void) { return helper() + *table + *absent; }"),
        ("b.i", "int table[3] = {1}, common; static int own = 2; int pick(void) { return 2; } static void helper(void) {}"),
    ]);
    let program = program.load().unwrap();
    let globals: Vec<_> =
        program.globals.iter().map(|g| (g.name.as_str(), g.size, g.initializer.is_some())).collect();
    assert_eq!(
        globals,
        [("common", 4, true), ("own", 4, true), ("table", 12, true), ("absent", 0, false), ("own", 4, true)]
    );
    assert_eq!(origins(&program, "helper").len(), 2);
    assert_eq!(code(&program, "pick"), "return 2");
}

#[test]
fn only_the_models_that_are_reached_are_linked() {
    let models = &[
        "int twice(int); static int calls; int once(int x) { return x; } int quad(int x) { calls++; return twice(twice(x)); }",
        "int twice(int x) { return 2 * x; } int unused(void) { not even C }",
    ];
    let project =
        Project::of(&[("a.i", "int twice(int x) { return 0; } int main(void) { return quad(1); }")]);
    let program = Project { models, ..project }.load().unwrap();
    assert_eq!(origins(&program, "twice"), [Origin::User, Origin::Model]);
    assert_eq!((origins(&program, "quad"), origins(&program, "once")), (vec![Origin::Model], vec![]));
    let own = program.functions.iter().position(|f| f.name == "twice" && f.origin == Origin::Model).unwrap();
    assert!(format!("{:?}", function(&program, "quad").body).contains(&format!("FunctionId({own})")));
}

#[test]
fn headers_give_only_what_is_used_and_yield_to_models() {
    let project = Project::of(&[
        ("system/library.h", "extern int level; extern inline int fast(void) { return 1; } static inline int swap(void) { return 1; }
                              static inline int kept(void) { return 1; } int strange(not even C);"),
        ("own.h", "static inline int spare(void) { return 0; } int shared(void) { return 0; }"),
        ("a.c", "#include <library.h>\n#include \"own.h\"\nstatic void idle(void) {} int main(void) { return fast() + swap() + kept() + level; }"),
    ]);
    let models = &["int fast(void) { return 2; } int swap(void) { return 2; }"];
    let program = Project { flags: &["-isystem{}/system"], models, ..project }.load().unwrap();
    let found = ["fast", "swap", "kept", "spare", "shared", "idle"]
        .map(|name| origins(&program, name).first().copied());
    let (model, user) = (Some(Origin::Model), Some(Origin::User));
    assert_eq!(found, [model, model, Some(Origin::SystemHeader), None, user, user]);
    assert_eq!(program.globals[0].origin, Origin::SystemHeader);
}

#[test]
fn the_start_runs_constructors_the_entry_and_exit() {
    let text = "__attribute__((constructor)) void up(void) {} __attribute__((destructor(101))) void late(void) {}
                __attribute__((destructor)) void early(void) {} main(argc, argv) char **argv; {} void run(long n, int *p) {}";
    let models = &["void __apoet_destructors(void); void exit(int status) { __apoet_destructors(); }"];
    let project = Project { models, ..Project::of(&[("a.i", text)]) };
    let program = project.load().unwrap();
    assert_eq!(
        code(&program, "__apoet_start"),
        "call up(); %0 = call __apoet_argc(); %1 = call __apoet_argv(%0); %2 = call main(%0, %1); call exit(%2); return"
    );
    assert_eq!(code(&program, "__apoet_destructors"), "call early(); call late(); return");
    let program = Project { entry: Some("run"), ..project }.load().unwrap();
    assert_eq!(
        code(&program, "__apoet_start"),
        "call up(); %1 = call __apoet_library_pointer(); call run(%0, %1); call exit(0); return"
    );
}

#[test]
fn a_noreturn_function_of_the_user_s_may_return() {
    let project = Project::of(&[
        ("a.i", "_Noreturn void stop(void); int main(void) { stop(); }"),
        ("b.i", "void stop(void) {}"),
    ]);
    assert_eq!(code(&project.load().unwrap(), "main"), "call stop(); return 0");
}

#[test]
fn undeclared_library_functions_have_their_own_types() {
    let project = Project::of(&[(
        "a.i",
        "struct s { int x; }; int main(void) { struct s *p = malloc(4); return other(); }",
    )]);
    assert_eq!(
        code(&project.load().unwrap(), "main"),
        "p%0 = call malloc(4) of struct s; %1 = call other(); return %1"
    );
}

#[test]
fn a_weak_declaration_holds_for_its_own_unit() {
    let project = Project::of(&[
        ("a.i", "int f(void) __attribute__((weak)); int f(void) { return 1; }"),
        ("b.i", "int f(void) __attribute__((weak)); int main(void) { return f(); }"),
        ("c.i", "int f(void) { return 2; }"),
    ]);
    assert_eq!(code(&project.load().unwrap(), "f"), "return 2");
}

#[test]
fn a_weak_symbol_is_null_unless_a_unit_requires_it() {
    let weak = ("a.i", "void f(void) __attribute__((weak)); int main(void) { f(); }");
    let program = Project::of(&[weak]).load().unwrap();
    assert_eq!(code(&program, "main"), "call null(); return 0");
    assert_eq!(program.caveats[0].kind.name(), "undefined-global");
    let program = Project::of(&[weak, ("b.i", "void g(void) { f(); }")]).load().unwrap();
    assert_eq!(code(&program, "main"), "call f(); return 0");
}

#[test]
fn a_label_renames_unless_it_picks_a_variant_of_a_library_function() {
    let text = r#"int scan(void) asm("" "__isoc99_scan"), mine(void) asm("rand"); int main(void) { scan(); mine(); }"#;
    assert_eq!(
        code(&Project::of(&[("a.i", text)]).load().unwrap(), "main"),
        "call scan(); call rand(); return 0"
    );
}
