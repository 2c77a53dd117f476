#include "webdav_frontend/xml.hpp"

#include <expat.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

constexpr std::string_view xml_space = "http://www.w3.org/XML/1998/namespace";
constexpr char separator = '\n';

class TreeBuilder {
 public:
  TreeBuilder() {
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(), [](void* self, const char* name, const char** pairs) { from(self).open(name, pairs); },
        [](void* self, const char*) { from(self).open_.pop_back(); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
      auto& element = *from(self).open_.back();
      (element.children.empty() ? element.text : element.children.back().tail).append(text, length);
    });
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      from(self).refuse("a document type declaration is not allowed");
    });
  }

  Result<XmlElement> parse(std::string_view document) {
    const auto status = XML_Parse(parser_.get(), document.data(), static_cast<int>(document.size()), 1);
    if (status == XML_STATUS_OK) return std::move(top_.children.front());
    return fail(Errc::invalid,
                fmt::format("XML, line {}: {}", XML_GetCurrentLineNumber(parser_.get()),
                            refusal_.empty() ? XML_ErrorString(XML_GetErrorCode(parser_.get())) : refusal_));
  }

 private:
  static TreeBuilder& from(void* self) { return *static_cast<TreeBuilder*>(self); }

  void open(const char* name, const char** pairs) {
    if (open_.size() > limits::max_xml_depth) refuse("elements are nested too deeply");
    auto& element = open_.back()->children.emplace_back();
    open_.push_back(&element);
    element.name = split_name(name);
    for (; *pairs != nullptr && refusal_.empty(); pairs += 2) {
      element.attributes.emplace_back(split_name(pairs[0]), pairs[1]);
    }
  }

  XmlName split_name(std::string_view name) {
    if (++names_ > limits::max_xml_names) refuse("there are too many elements and attributes");
    if (name.size() > limits::max_xml_name_length) refuse("a name is too long");
    const auto mark = name.rfind(separator);
    if (mark == std::string_view::npos) return {.local = std::string(name)};
    return {std::string(name.substr(0, mark)), std::string(name.substr(mark + 1))};
  }

  void refuse(std::string_view why) {
    refusal_ = why;
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_{XML_ParserCreateNS(nullptr, separator),
                                                                       XML_ParserFree};
  XmlElement top_;
  std::vector<XmlElement*> open_{&top_};
  std::size_t names_ = 0;
  std::string_view refusal_;
};

// The name as it is written; its prefix's declaration is added to `declarations`.
std::string qualify(const XmlName& name, std::string_view prefix, std::string& declarations) {
  if (name.space.empty()) return name.local;
  if (name.space == xml_space) return "xml:" + name.local;
  declarations += fmt::format(R"( xmlns:{}="{}")", prefix, http::escape_markup(name.space));
  return fmt::format("{}:{}", prefix, name.local);
}

}  // namespace

const XmlElement* XmlElement::dav_child(std::string_view local) const {
  const auto found =
      std::ranges::find_if(children, [&](const XmlElement& child) { return child.is_dav(local); });
  return found == children.end() ? nullptr : &*found;
}

void XmlElement::inherit_language(const XmlElement& parent) {
  const auto is_language = [](const auto& attribute) {
    return attribute.first.space == xml_space && attribute.first.local == "lang";
  };
  if (std::ranges::any_of(attributes, is_language)) return;
  std::ranges::copy_if(parent.attributes, std::back_inserter(attributes), is_language);
}

Result<XmlElement> parse_xml(std::string_view document) { return TreeBuilder().parse(document); }

std::string serialize(const XmlElement& element) {
  std::string attributes;
  const auto tag = qualify(element.name, "n", attributes);
  for (std::size_t number = 0; const auto& [name, value] : element.attributes) {
    const auto qualified = qualify(name, fmt::format("a{}", number++), attributes);
    attributes += fmt::format(R"( {}="{}")", qualified, http::escape_markup(value));
  }
  auto content = http::escape_markup(element.text);
  for (const auto& child : element.children) content += serialize(child) + http::escape_markup(child.tail);
  if (content.empty()) return fmt::format("<{}{}/>", tag, attributes);
  return fmt::format("<{0}{1}>{2}</{0}>", tag, attributes, content);
}

std::string markup_text(std::string_view bytes) {
  auto text = http::escape_markup(printable(bytes));
  // U+FFFE and U+FFFF are valid UTF-8, but no XML may hold them.
  for (const std::string_view banned : {"\xEF\xBF\xBE", "\xEF\xBF\xBF"}) {
    for (auto at = text.find(banned); at != std::string::npos; at = text.find(banned, at)) {
      text.replace(at, banned.size(), "\uFFFD");
    }
  }
  return text;
}

}  // namespace nas::webdav
