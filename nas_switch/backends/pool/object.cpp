#include "nas_switch/backends/pool/object.hpp"

namespace nas::pool {
namespace {

// A prime, so that no clock's tick is a multiple of it.
constexpr Duration most_ctime_offset = std::chrono::nanoseconds(99'991);

// A member whose clock is behind the switch's stamps a change with a time before the card's. A purge trusts
// an unchanged ctime, so the data's ctime then shows as a small offset. A card from an earlier release, which
// has no `copied`, keeps the ctime that clients know.
Timestamp ctime_of(const Card& card, Timestamp of_data) {
  if (of_data == card.copied) return card.attributes.ctime;
  const auto offset =
      card.copied == Timestamp() ? Duration() : Duration(1) + of_data.time_since_epoch() % most_ctime_offset;
  return std::max(card.attributes.ctime + offset, of_data);
}

}  // namespace

Attributes Object::attributes(const Attributes& of_data) const {
  auto shown = card.attributes;
  shown.file_id = id.file_id();
  shown.links = static_cast<std::uint32_t>(card.names.size());
  shown.size = Bytes(card.link_target.size());
  if (shown.is_directory()) {
    shown.links = 2 + slots.directories();
    shown.size = shown.used = 4_KiB;
  } else if (is_regular()) {
    shown.size = of_data.size;
    shown.used = of_data.used;
    shown.atime = of_data.atime;
    shown.mtime = of_data.mtime;
    shown.ctime = ctime_of(card, of_data.ctime);
  }
  return shown;
}

}  // namespace nas::pool
