//! The switches of gcc and clang that change neither a macro nor what a program means.

/// Warnings, debugging information, the files that are written, and linking.
pub const SWITCHES: &str = "-W* -w -pedantic* --pedantic* -R* -Qunused-arguments -Qn -Qy -g* -v --verbose -H \
    -pipe -time -c -S -E -C -CC --compile -M -MM -MD -MMD -MG -MP -MF* -MT* -MQ* -MJ* -save-temps* \
    --save-temps* -emit-llvm -emit-pch -p -pg --coverage -coverage --param=* -dD -dI -dA -dp -dP \
    -l* -L* -T* -s -r -shared* --shared -static* --static -pie -no-pie -nopie -rdynamic -symbolic -nostdlib \
    -nostartfiles -nodefaultlibs -nolibc -rtlib=* --rtlib=* -unwindlib=* --unwindlib=* -stdlib=* --ld-path=* \
    -integrated-as -no-integrated-as -no-canonical-prefixes -canonical-prefixes --no-sysroot-suffix \
    --start-no-unused-arguments --end-no-unused-arguments \
    -enable-trivial-auto-var-init-zero-knowing-it-will-be-removed-from-clang \
    -specs=nosys.specs -specs=rdimon.specs -specs=/usr/lib/rpm/redhat/redhat-* -specs=/usr/share/dpkg/*";

/// After `-f` or `-fno-`: diagnostics, instrumentation, optimisation, hardening and code generation.
pub const FEATURES: &str = "\
    diagnostics-* color-diagnostics ansi-escape-codes caret-diagnostics message-length=* max-errors=* \
    error-limit=* show-* spell-checking macro-backtrace-limit=* track-macro-expansion* tabstop=* \
    analyzer* syntax-only permissive crash-diagnostics* report-bug verbose-asm dump-* opt-info* time-* \
    mem-report* callgraph-info* save-optimization-record* record-gcc-switches record-command-line \
    debug-* var-tracking* eliminate-unused-debug-* emit-struct-debug-* merge-debug-strings standalone-debug \
    limit-debug-info dwarf-* file-prefix-map=* macro-prefix-map=* canon-prefix-map file-compilation-dir=* \
    canonical-system-headers working-directory ident random-seed* checking* compare-debug* large-source-files \
    pch-* bracket-depth=* integrated-* exec-charset=UTF-8 exec-charset=utf-8 \
    \
    profile* auto-profile* branch-probabilities test-coverage coverage-* condition-coverage cs-profile-* \
    sanitize-* asan-shadow-offset=* patchable-function-entry=* instrument-functions-exclude-* xray-* \
    stack-* split-* conserve-stack harden-* zero-call-used-regs=* strub=* trampolines \
    trivial-auto-var-init=uninitialized zero-init-padding-bits=* strict-flex-arrays* \
    \
    lto* fat-lto-objects thinlto-* whole-program* use-ld=* use-linker-plugin use-init-array common \
    data-sections function-sections unique-* section-anchors visibility* semantic-interposition plt \
    direct-access-external-data tls-model=* emulated-tls gnu-unique addrsig keep-* merge-* toplevel-reorder \
    unit-at-a-time zero-initialized-in-bss omit-frame-pointer fixed-* call-saved-* call-used-* \
    pcc-struct-return reg-struct-return non-call-exceptions delete-dead-exceptions sync-libcalls \
    live-patching* min-function-alignment=* limit-function-alignment openmp-simd \
    rtti threadsafe-statics use-cxa-atexit check-new strict-enums sized-deallocation \
    \
    strict-aliasing strict-volatile-bitfields wrapv-pointer delete-null-pointer-checks isolate-erroneous-* \
    aggressive-loop-optimizations finite-loops allow-store-data-races unconstrained-commons float-store \
    lax-vector-conversions* fp-int-builtin-inexact allocation-dce malloc-dce lifetime-dse* printf-return-value \
    tree-* ipa-* ira-* lra-* sched* sel-sched* selective-scheduling* modulo-sched* reschedule-* loop-* \
    graphite* gcse* cse-* rerun-* ssa-* align-* reorder-* unroll-* unswitch-loops peel-loops move-loop-* \
    version-loops-for-strides variable-expansion-in-unroller prefetch-loop-arrays predictive-commoning \
    unsafe-loop-optimizations ivopts vect* slp-vectorize simd-cost-model=* inline-* early-inlining \
    partial-inlining indirect-inlining devirtualize* optimize-* expensive-optimizations if-conversion* \
    peephole* shrink-wrap* jump-tables bit-tests thread-jumps crossjumping tracer code-hoisting \
    hoist-adjacent-loads store-merging forward-propagate cprop-registers rename-registers caller-saves \
    combine-stack-adjustments compare-elim auto-inc-dec branch-count-reg delayed-branch defer-pop dce dse \
    function-cse guess-branch-probability live-range-shrinkage ree zee web vpt regmove stdarg-opt \
    strength-reduce force-addr late-combine-instructions global-isel experimental-new-pass-manager \
    legacy-pass-manager";
