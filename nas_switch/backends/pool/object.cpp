#include "nas_switch/backends/pool/object.hpp"

namespace nas::pool {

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
    if (of_data.ctime != card.copied) shown.ctime = std::max(shown.ctime, of_data.ctime);
  }
  return shown;
}

}  // namespace nas::pool
