// Trees that many threads unite at once. A parent is never after its child, so a root is the first of
// its tree. Roots get their parents by atomics, a stale parent still leads to the right root, and no
// thread waits for another.

#include "common/grid.cuh"

// Each node on the way gets its grandparent for a parent. If that undoes another thread's atomicMin,
// nothing is lost: that thread has seen that the node was no root, and goes on to unite both parents.
__device__ inline Index find(volatile Index* parents, Index i) {
  Index parent = parents[i];
  for (Index above = parents[parent]; above != parent; above = parents[parent]) {
    parents[i] = above;
    i = parent;
    parent = above;
  }
  return parent;
}

__device__ inline void unite(Index* parents, Index a, Index b) {
  while (true) {
    a = find(parents, a);
    b = find(parents, b);
    if (a == b) return;
    const Index later = max(a, b);
    const Index earlier = min(a, b);
    // If `later` has just been given another parent, that one must be united too.
    a = atomicMin(parents + later, earlier);
    if (a == later) return;
    b = earlier;
  }
}

// Once all are united, makes the root the parent of node `i`, and returns it. Only a node's own thread
// may do this. Others profit at once, so long paths halve each time.
__device__ inline Index point_to_root(volatile Index* parents, Index i) {
  Index root = parents[i];
  for (Index above = parents[root]; above != root; above = parents[root]) parents[i] = root = above;
  return root;
}
