#include "nas_switch/namespace/handle_codec.hpp"
#include "test/fuzz/target.hpp"

// Fuzzes the decoding of the handles that clients send.

namespace nas::fuzz {
namespace {

const HandleCodec& handle_codec() {
  static const HandleCodec with_fixed_key(HandleKey{*Handle::from("0123456789abcdef")});
  return with_fixed_key;
}

}  // namespace

bool run(std::string_view input) {
  const auto handle = Handle::from(input);
  if (!handle) return false;
  const auto decoded = handle_codec().decode(*handle);
  if (decoded) expect(handle_codec().encode(*decoded) == *handle, "only a handle that we issued is decoded");

  constexpr std::size_t longest_identity = 47;
  const Identity identity{Location::unpack(input.substr(0, longest_identity))};
  expect(handle_codec().decode(handle_codec().encode(identity)) == identity, "an identity survives encoding");
  return decoded.has_value();
}

std::vector<std::string> seeds() {
  std::vector<std::string> all;
  for (const std::size_t length : {0, 8, 45}) {
    all.emplace_back(
        handle_codec().encode({{BackendId(258), *Handle::from(std::string(length, 'h'))}}).view());
  }
  return all;
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz
