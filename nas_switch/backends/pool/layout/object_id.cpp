#include "nas_switch/backends/pool/layout/object_id.hpp"

#include <boost/endian/conversion.hpp>

#include "nas_switch/base/text.hpp"

namespace nas::pool {
namespace {

constexpr char handle_version = 1;
constexpr std::size_t half = 8;

std::optional<ObjectId> from_bytes(std::string_view bytes) {
  if (bytes.size() != 2 * half) return std::nullopt;
  const auto* start = reinterpret_cast<const unsigned char*>(bytes.data());
  return ObjectId{boost::endian::load_big_u64(start), boost::endian::load_big_u64(start + half)};
}

}  // namespace

ObjectId ObjectId::hash_of(std::string_view bytes) { return {hash_bytes(bytes, 1), hash_bytes(bytes, 2)}; }

std::optional<ObjectId> ObjectId::from(const Handle& handle) {
  if (!handle.view().starts_with(handle_version)) return std::nullopt;
  return from_bytes(handle.view().substr(1));
}

std::optional<ObjectId> ObjectId::from_name(std::string_view name) {
  return from_bytes(from_hex(name.substr(0, name.find('.'))).value_or(""));
}

std::string ObjectId::bytes() const {
  std::string bytes(2 * half, 0);
  auto* start = reinterpret_cast<unsigned char*>(bytes.data());
  boost::endian::store_big_u64(start, high);
  boost::endian::store_big_u64(start + half, low);
  return bytes;
}

std::string ObjectId::hex() const { return to_hex(bytes()); }

Handle ObjectId::handle() const { return *Handle::from(handle_version + bytes()); }

}  // namespace nas::pool
