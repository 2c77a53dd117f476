#include "migration/moves/name_hazards.hpp"

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/windows_names.hpp"

namespace nas {

std::vector<std::string> hazards_of(const std::string& name) {
  std::vector<std::string> keys;
  bool is_ascii = true;
  for (const unsigned char byte : name) {
    is_ascii &= byte < 128;
    // The first byte of a character in UTF-8 tells accents that stand alone from those that are built in.
    if (byte >= 0xc0) keys.emplace_back(1, static_cast<char>(byte));
    if (byte < 128 && std::isalnum(byte) == 0 && byte != '.' && byte != '-' && byte != '_')
      keys.emplace_back(1, static_cast<char>(byte));
  }
  if (!is_ascii && printable(name) != name) keys.emplace_back("not text");
  if (name.ends_with('.') || name.ends_with(' ')) keys.push_back(std::string("ends in ") + name.back());
  if (const auto device = windows_device_in(name)) keys.push_back(*device);
  if (name == ".DAV") keys.push_back(name);
  if (folded(name).starts_with(".nas-switch-attributes")) keys.emplace_back("a share's own");
  return keys;
}

}  // namespace nas
