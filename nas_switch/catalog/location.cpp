#include "nas_switch/catalog/location.hpp"

namespace nas {

TransferId new_transfer_id() { return TransferId(random_number() >> 1 | 1); }

Handle Location::packed() const {
  std::array<char, Handle::capacity + 2> bytes{static_cast<char>(raw(backend) >> 8),
                                               static_cast<char>(raw(backend))};
  std::ranges::copy(handle.view(), bytes.begin() + 2);
  return Handle::from({bytes.data(), handle.view().size() + 2}).value();
}

Location Location::unpack(std::string_view bytes) {
  if (bytes.size() < 2) return {};
  const auto id = static_cast<unsigned char>(bytes[0]) << 8 | static_cast<unsigned char>(bytes[1]);
  return {BackendId(id), Handle::from(bytes.substr(2)).value_or(Handle())};
}

FileId Identity::file_id() const {
  // Programs treat the top bit as a sign, and small numbers as special.
  constexpr std::uint64_t reserved = 256;
  return FileId(std::max(hash_bytes(birth.handle.view(), raw(birth.backend)) >> 1, reserved));
}

}  // namespace nas
