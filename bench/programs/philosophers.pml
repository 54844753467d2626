/* The model of philosophers.c, for SPIN. */

#ifndef N
#define N 5
#endif

#ifdef ORDERED
#define FIRST (_pid == N - 1 -> 0 : _pid)
#define SECOND (_pid == N - 1 -> _pid : _pid + 1)
#else
#define FIRST _pid
#define SECOND ((_pid + 1) % N)
#endif

bool taken[N];

active [N] proctype philosopher() {
  d_step { !taken[FIRST]; taken[FIRST] = true };
  d_step { !taken[SECOND]; taken[SECOND] = true };
  taken[SECOND] = false;
  taken[FIRST] = false
}
