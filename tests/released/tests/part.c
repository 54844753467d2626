int ratio(int n) {
    return 1 / n; // expect: div-by-zero
}
