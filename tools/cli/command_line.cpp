#include "tools/cli/command_line.hpp"

#include <CLI/CLI.hpp>
#include <spdlog/cfg/env.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "tools/cli/commands.hpp"

namespace nas {
namespace {

void declare(const Command& command, CLI::App& program) {
  auto* parser = program.add_subcommand(command.name, command.summary)->group("Commands")->footer("");
  for (const auto& option : command.options) {
    if (option.name.starts_with('-') && option.value.empty()) {
      parser->add_flag(option.name)->description(option.help);
      continue;
    }
    auto* declared = parser->add_option(option.name)->description(option.help);
    declared->type_name(option.value)->required(option.required);
    if (option.repeated)
      declared->expected(1, -1)->allow_extra_args(!option.name.starts_with('-'))->take_all();
  }
}

// These are declared on the program and again on each command, so that they may come before or after the
// command's name.
void declare_common_options(CLI::App& parser) {
  parser.add_option("-c,--config")->description("The config (default: switch.yaml)")->type_name("FILE");
  parser.add_option("--site")->description("This switch's site, instead of the config's")->type_name("NAME");
  parser.add_flag("--json")->description("Print one JSON document");
}

Invocation invocation_of(const CLI::App& program, const CLI::App& command) {
  std::map<std::string, std::vector<std::string>> given;
  for (const auto* parser : {&program, &command})
    for (const auto* option : parser->get_options())
      if (option->count() > 0) given[option->get_name()] = option->results();
  return Invocation(std::move(given));
}

std::string usage_error(const CLI::App& program, const CLI::ParseError& error, const config::Words& names) {
  if (const auto chosen = program.get_subcommands(); !chosen.empty())
    return fmt::format("{}; see `nas-switch {} --help`", error.what(), chosen.front()->get_name());
  const auto extra = program.remaining();
  if (extra.empty() || extra.front().starts_with('-'))
    return fmt::format("{}; see `nas-switch --help`", error.what());
  return fmt::format("'{}' is not a command; {}", extra.front(), config::suggestion(extra.front(), names));
}

Outcome<> run_guarded(const Command& command, Invocation& invocation) {
  try {
    ENSURE(command.run(invocation));
  } catch (const std::exception& thrown) {
    return fail(Errc::io, thrown.what());
  }
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) return fail(Errc::io, "cannot write the output");
  return {};
}

int report(const Failure& failure, Invocation& invocation) {
  fmt::print(stderr, "nas-switch: {}\n", printable(failure.message));
  if (!invocation.has_answered()) invocation.answer({{"error", failure.message}}, [](const json::value&) {});
  return raw(failure.exit);
}

}  // namespace

int run_command_line(int count, const char* const* arguments) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("nas-switch"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
  spdlog::cfg::load_env_levels();

  CLI::App program("One namespace over many file servers, with directories that follow their users.",
                   "nas-switch");
  program.set_version_flag("--version", "nas-switch " NAS_VERSION);
  program.require_subcommand(0, 1);
  program.footer("New here? Run `nas-switch demo`. Exit codes: 0 done, 1 failed, 2 bad usage or config.");
  program.get_formatter()->label("SUBCOMMAND", "COMMAND");
  declare_common_options(program);
  const auto commands = all_commands();
  config::Words names;
  for (const auto& command : commands) {
    declare(command, program);
    declare_common_options(*program.get_subcommand(command.name));
    names.push_back(command.name);
  }

  try {
    program.parse(count, arguments);
  } catch (const CLI::Success& success) {
    return program.exit(success);
  } catch (const CLI::ParseError& error) {
    std::map<std::string, std::vector<std::string>> given;
    if (std::count(arguments, arguments + count, std::string_view("--json")) > 0) given["--json"];
    Invocation invocation(given);
    return report({Exit::bad_usage, usage_error(program, error, names)}, invocation);
  }
  if (program.get_subcommands().empty()) {
    fmt::print(stderr, "{}", program.help());
    return raw(Exit::bad_usage);
  }

  const auto& chosen = *program.get_subcommands().front();
  auto invocation = invocation_of(program, chosen);
  const auto outcome =
      run_guarded(*std::ranges::find(commands, chosen.get_name(), &Command::name), invocation);
  return outcome ? raw(Exit::done) : report(outcome.error(), invocation);
}

}  // namespace nas
