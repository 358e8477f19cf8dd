#pragma once

namespace test {

// The reductions and broadcasts of this process so far, counted through MPI's profiling interface.
int CollectiveCalls();

} // namespace test
