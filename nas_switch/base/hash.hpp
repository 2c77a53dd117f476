#pragma once

#include <cstdint>
#include <string_view>

namespace nas {

// Hashes with XXH3. Its values are stored and handed to clients, so the function can never change.
std::uint64_t hash_bytes(std::string_view bytes, std::uint64_t seed = 0);

// Returns 64 bits from the system's source of randomness.
std::uint64_t random_number();

}  // namespace nas
