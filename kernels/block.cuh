// What every kernel knows of its block.

extern __shared__ __align__(16) unsigned char shared_memory[];

// Grids are 1-D, because y and z stop at 65,535. Work of more blocks than x allows takes several
// launches, each told where it begins.
__device__ inline long long block_number(long long first_block) { return first_block + blockIdx.x; }

__device__ inline long long thread_number(long long first_block) {
  return block_number(first_block) * blockDim.x + threadIdx.x;
}
