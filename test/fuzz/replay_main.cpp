#include <cstdio>
#include <random>

#include "test/fuzz/target.hpp"

// Checks that each seed is still valid, and runs damaged copies of it and all earlier findings.
int main() {
  constexpr int copies = 50;
  std::mt19937 random(1);
  int refused = 0;
  for (const auto& seed : nas::fuzz::seeds()) {
    if (!nas::fuzz::run(seed)) {
      std::printf("this seed is refused: %s\n", seed.c_str());
      ++refused;
    }
    for (int copy = 0; copy < copies; ++copy) {
      auto damaged = seed;
      damaged[random() % seed.size()] = static_cast<char>(random());
      nas::fuzz::run(copy % 2 == 0 ? damaged : damaged.substr(0, random() % seed.size()));
    }
  }
  for (const auto& finding : nas::fuzz::findings()) nas::fuzz::run(finding);
  return refused == 0 ? 0 : 1;
}
