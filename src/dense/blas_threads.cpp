#include "dense/blas_threads.hpp"

#include <initializer_list>

// Each is null unless that library is loaded.
extern "C" {
[[gnu::weak]] int openblas_get_num_threads();
[[gnu::weak]] int flexiblas_get_num_threads();
[[gnu::weak]] int MKL_Get_Max_Threads();
[[gnu::weak]] int bli_thread_get_num_threads();
}

namespace petscsketch {

bool BlasIsThreaded()
{
  for (const auto threads : {openblas_get_num_threads, flexiblas_get_num_threads, MKL_Get_Max_Threads, bli_thread_get_num_threads})
    if (threads && threads() > 1) return true;
  return false;
}

} // namespace petscsketch
