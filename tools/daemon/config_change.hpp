#pragma once

#include "config/section_texts.hpp"
#include "config/switch_config.hpp"

namespace nas {

// Loads the config afresh, and checks all that can be checked offline. It blocks.
using ConfigSource = std::function<Result<config::SwitchConfig>()>;

// The outcome of comparing an edited config with the one that a running switch uses.
struct ConfigChange {
  config::SwitchConfig next;  // The config in force, with the edits applied that need no restart.
  config::Words added;        // The names of new backends.
  config::Words removed;
  config::Words need_restart;  // The keys whose changes wait for a restart.
};

ConfigChange compare_configs(const config::SwitchConfig& present, const config::SectionTexts& at_start,
                             const config::SwitchConfig& edited, const config::SectionTexts& edited_texts);

}  // namespace nas
