#include "migration/odd_names.hpp"

#include <algorithm>
#include <array>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"

namespace nas {
namespace {

bool is_device_on_windows(const std::string& stem) {
  constexpr std::array devices{"aux", "con", "nul", "prn"};
  return std::ranges::count(devices, stem) > 0 ||
         (stem.size() == 4 && (stem.starts_with("com") || stem.starts_with("lpt")) &&
          std::isdigit(stem[3]) != 0);
}

}  // namespace

std::vector<std::string> oddities_of(const std::string& name) {
  std::vector<std::string> keys;
  bool is_ascii = true;
  for (const unsigned char byte : name) {
    is_ascii &= byte < 128;
    if (byte < 128 && std::isalnum(byte) == 0 && byte != '.' && byte != '-' && byte != '_')
      keys.emplace_back(1, static_cast<char>(byte));
  }
  if (!is_ascii) keys.emplace_back(printable(name) == name ? "not ASCII" : "not text");
  if (name.ends_with('.') || name.ends_with(' ')) keys.push_back(std::string("ends in ") + name.back());
  const auto lower = folded(name);
  if (const auto stem = lower.substr(0, lower.find('.')); is_device_on_windows(stem)) keys.push_back(stem);
  if (name == ".DAV") keys.push_back(name);
  if (lower.starts_with(".nas-switch-attributes")) keys.emplace_back("a share's own");
  return keys;
}

}  // namespace nas
