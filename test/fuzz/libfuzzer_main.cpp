#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include <spdlog/spdlog.h>

#include "test/fuzz/target.hpp"

// Puts the seeds into the corpus, which is the last argument.
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  spdlog::set_level(spdlog::level::off);
  const std::filesystem::path corpus = (*arguments)[*count - 1];
  if (!std::filesystem::is_directory(corpus)) return 0;
  int number = 0;
  for (const auto& seed : nas::fuzz::seeds())
    std::ofstream(corpus / fmt::format("seed-{}", ++number)) << seed;
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  nas::fuzz::run({reinterpret_cast<const char*>(data), size});
  return 0;
}
