#pragma once

#include <string>
#include <vector>

#include "nas_switch/state/properties.hpp"

namespace nas::webdav {

using XmlName = PropertyName;

inline constexpr std::string_view dav_space = "DAV:";

struct XmlElement {
  XmlName name;
  std::vector<std::pair<XmlName, std::string>> attributes;
  std::string text;  // Before the first child.
  std::vector<XmlElement> children;
  std::string tail;  // The text between this element and the next.

  bool is_dav(std::string_view local) const { return name.space == dav_space && name.local == local; }
  const XmlElement* dav_child(std::string_view local) const;

  // Takes the parent's xml:lang, unless it has its own.
  void inherit_language(const XmlElement& parent);
};

// Refuses a document type declaration, and so every entity but the five that are built in.
Result<XmlElement> parse_xml(std::string_view document);

// Declares every namespace that it uses, so it means the same inside any other document.
std::string serialize(const XmlElement& element);

// A file's name, or any other bytes, as text that is valid in XML and HTML.
std::string markup_text(std::string_view bytes);

}  // namespace nas::webdav
