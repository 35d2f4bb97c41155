// Kernels that each make one mistake, for the simulator to catch. They run with 32 threads.

extern __shared__ __align__(16) unsigned char shared_memory[];
#define TILE ((int*)shared_memory)

struct Pair {
  int first;
  long long second;
};

extern "C" __global__ void __launch_bounds__(64) sound(int* data, int add, Pair pair) {
  TILE[threadIdx.x] = data[threadIdx.x];
  __syncthreads();
  data[threadIdx.x] = TILE[31 - threadIdx.x] + add + pair.second;
}

extern "C" __global__ void reads_one_byte_too_far(int* data) {
  data[threadIdx.x] = ((unsigned char*)data)[97 + threadIdx.x];
}

extern "C" __global__ void writes_before_the_start(int* data) { data[(int)threadIdx.x - 1] = 0; }

extern "C" __global__ void passes_the_end_of_shared(int* data) { TILE[threadIdx.x + 1] = *data; }

extern "C" __global__ void misaligned(int* data) { data[1] = *(int*)((char*)data + 2); }

extern "C" __global__ void reads_unwritten(int* data) {
  if (threadIdx.x || blockIdx.x) TILE[threadIdx.x] = 1;
  __syncthreads();
  data[threadIdx.x] = TILE[0];
}

extern "C" __global__ void writes_together(int* data) { TILE[0] = data[threadIdx.x]; }

extern "C" __global__ void writes_while_others_read(int* data) {
  TILE[threadIdx.x] = 1;
  __syncthreads();
  data[threadIdx.x] = TILE[0];
  if (threadIdx.x == 0) TILE[0] = 2;
}

extern "C" __global__ void reads_beside_an_atomic(int* data) {
  TILE[threadIdx.x] = 1;
  __syncthreads();
  atomicAdd(TILE, 1);
  data[threadIdx.x] = TILE[0];
}

extern "C" __global__ void leaves_before_a_barrier(int* data) {
  if (threadIdx.x == 7) return;
  __syncthreads();
}

extern "C" __global__ void waits_at_another_barrier(int* data) {
  if (threadIdx.x % 2) {
    __syncthreads();
  } else {
    __syncthreads();
  }
}

extern "C" __global__ void counts_without_an_atomic(int* data) {
  if (threadIdx.x == 0) *data = *data + 1;
}

extern "C" __global__ void records_the_order(int* data) {
  data[1 + atomicAdd(data, 1)] = blockIdx.x * blockDim.x + threadIdx.x;
}
