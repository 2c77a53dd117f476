#include "nas_switch/cluster/site_methods.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace nas {
namespace {

struct CallMethod {
  static constexpr std::string_view procedure = "method";
  static constexpr auto traits = control_procedure;
  using Reply = std::string;
  std::string method;
  std::string arguments;
};

Result<json::value> parse(std::string_view text) {
  json::error_code error;
  auto value = json::parse(text, error, {}, {.allow_invalid_utf8 = true});
  if (error) return fail(Errc::invalid, "a site's message cannot be read: " + error.message());
  return Result<json::value>(tl::in_place, std::move(value));
}

Async<std::string> run_method(const ControlMethods* methods, CallMethod call) {
  const auto method = methods->find(call.method);
  if (method == methods->end())
    co_return fail(Errc::not_supported,
                   fmt::format("it does not know '{}'; is it another release?", call.method));
  CO_TRY(const auto arguments, parse(call.arguments));
  try {
    CO_TRY(const auto result, co_await method->second(arguments.as_object()));
    co_return json::serialize(result);
  } catch (const std::exception& thrown) {
    // A method throws on JSON of the wrong shape, however the call was sent.
    co_return fail(Errc::invalid, fmt::format("bad request: {}", thrown.what()));
  }
}

}  // namespace

void answer_methods(Sites& sites, const ControlMethods& methods) {
  sites.answer<CallMethod>(std::bind_front(run_method, &methods));
}

Async<json::value> call_at(Sites* sites, std::string site, std::string method, json::object arguments) {
  CO_TRY(const auto text, co_await sites->ask(site, CallMethod{method, json::serialize(arguments)}));
  co_return parse(text);
}

Async<Gathered<json::value>> call_at_each(Sites* sites, std::vector<std::string> names, std::string method,
                                          json::object arguments, std::optional<Duration> timeout) {
  CO_TRY(const auto texts,
         co_await sites->gather(std::move(names), CallMethod{method, json::serialize(arguments)}, timeout));
  Gathered<json::value> gathered{.missing = texts.missing};
  for (const auto& [site, text] : texts.replies) {
    CO_TRY(gathered.replies[site], parse(text));
  }
  co_return gathered;
}

}  // namespace nas
