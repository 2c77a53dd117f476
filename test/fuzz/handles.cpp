#include "nas_switch/namespace/handle_codec.hpp"
#include "test/fuzz/target.hpp"

// The handles that clients send.

namespace nas::fuzz {
namespace {

const Envelopes& envelopes() {
  static const Envelopes with_fixed_key(HandleKey{*Handle::from("0123456789abcdef")});
  return with_fixed_key;
}

}  // namespace

bool run(std::string_view input) {
  const auto handle = Handle::from(input);
  if (!handle) return false;
  const auto opened = envelopes().open(*handle);
  if (opened) expect(envelopes().seal(*opened) == *handle, "only a handle that we issued is opened");

  constexpr std::size_t longest_identity = 47;
  const Identity identity{Location::unpack(input.substr(0, longest_identity))};
  expect(envelopes().open(envelopes().seal(identity)) == identity, "an identity comes out of its envelope");
  return opened.has_value();
}

std::vector<std::string> seeds() {
  std::vector<std::string> all;
  for (const std::size_t length : {0, 8, 45}) {
    all.emplace_back(envelopes().seal({{BackendId(258), *Handle::from(std::string(length, 'h'))}}).view());
  }
  return all;
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz
