#include "nas_switch/backends/pool/layout/key.hpp"

namespace nas::pool {
namespace {

constexpr std::size_t position_size = 4;

Key hashed(std::string_view hashed_part, std::string_view path) {
  return {Key::at(static_cast<std::uint32_t>(hash_bytes(hashed_part) >> 32)).bytes.append(path)};
}

// A slash sorts first, so that nothing comes between a directory and what is in it.
Key in_order(std::string_view path) {
  Key key{std::string(path.substr(1))};
  std::ranges::replace(key.bytes, '/', '\0');
  return key;
}

}  // namespace

Key Key::at(std::uint32_t position) {
  return {ObjectId{std::uint64_t{position} << 32}.bytes().substr(0, position_size)};
}

std::uint32_t Key::position() const {
  std::uint32_t position = 0;
  for (std::size_t at = 0; at < position_size; ++at)
    position = position << 8 | (at < bytes.size() ? static_cast<unsigned char>(bytes[at]) : 0);
  return position;
}

Key key_of(const Keying& keying, ObjectId id, std::string_view path, std::optional<Bytes> size) {
  if (!keying.is_direct() || path.empty()) return {id.bytes()};
  if (keying.scheme == KeyScheme::path) return in_order(path);
  if (keying.scheme == KeyScheme::size_aware && size && *size < keying.threshold)
    return hashed(path.substr(0, std::max<std::size_t>(path.rfind('/'), 1)), path);
  return hashed(path, path);
}

std::vector<Key> possible_keys(const Keying& keying, ObjectId id, std::string_view path) {
  std::vector keys{key_of(keying, id, path, 0_B)};
  if (auto large = key_of(keying, id, path, {}); large != keys[0]) keys.push_back(std::move(large));
  return keys;
}

Key key_between(const Key& below, const Key& above) {
  const auto shared = std::ranges::mismatch(below.bytes, above.bytes).in2 - above.bytes.begin();
  return {above.bytes.substr(0, shared + 1)};
}

}  // namespace nas::pool
