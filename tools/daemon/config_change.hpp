#pragma once

#include "config/section_texts.hpp"
#include "config/switch_config.hpp"

namespace nas {

// A config with all that can be checked offline. Blocks.
using ConfigSource = std::function<Result<config::SwitchConfig>()>;

// What a running switch takes from an edited config.
struct ConfigChange {
  config::SwitchConfig next;  // The one in force, with the edits that need no restart.
  config::Words added;        // Backends.
  config::Words removed;
  config::Words need_restart;  // Keys.
};

ConfigChange compare_configs(const config::SwitchConfig& present, const config::SectionTexts& at_start,
                             const config::SwitchConfig& edited, const config::SectionTexts& edited_texts);

}  // namespace nas
