void record_int(int index, long long value);
void record_real(int index, double value);
void record_bytes(int index, const void *bytes, unsigned long size);
void record_end(void);

#define RECORD_INT(index, value) record_int(index, (long long)(value))
#define RECORD_REAL(index, value) record_real(index, value)
#define RECORD_BYTES(index, object) record_bytes(index, &(object), sizeof(object))
#define END record_end()

/* Inputs: the real run has the first value. */
#define BETWEEN(type, real, a, b) ({ volatile type input = (real); input; })
#define EITHER(real, other) ({ volatile int input = 1; input ? (real) : (other); })
