import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import javax.xml.namespace.NamespaceContext;
import javax.xml.parsers.*;
import javax.xml.xpath.*;
import org.w3c.dom.*;

/**
 * Reads lines of "document BASE64" and "path BASE64". For each path it prints one
 * line: "error", "crash", or "values" and the Base64 of each value in the last document.
 * Every field ends with a comma. The prefix x stands for the namespace urn:x.
 */
public class Evaluate {
    public static void main(String[] args) throws Exception {
        DocumentBuilderFactory factory = DocumentBuilderFactory.newInstance();
        factory.setNamespaceAware(true);
        factory.setCoalescing(true); // XPath's data model has no CDATA nodes
        DocumentBuilder builder = factory.newDocumentBuilder();
        XPath xpath = XPathFactory.newInstance().newXPath();
        xpath.setNamespaceContext(new NamespaceContext() {
            public String getNamespaceURI(String prefix) {
                return prefix.equals("xml") ? "http://www.w3.org/XML/1998/namespace" : "urn:" + prefix;
            }
            public String getPrefix(String uri) { return null; }
            public Iterator<String> getPrefixes(String uri) { return null; }
        });
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
        PrintWriter out = new PrintWriter(new BufferedWriter(new OutputStreamWriter(System.out)));
        Document document = null;
        for (String line; (line = in.readLine()) != null; ) {
            byte[] data = Base64.getDecoder().decode(line.substring(line.indexOf(' ') + 1));
            if (line.startsWith("document")) {
                document = builder.parse(new ByteArrayInputStream(data));
                continue;
            }
            try {
                List<String> values = evaluate(xpath.compile(new String(data, StandardCharsets.UTF_8)), document);
                out.print("values,");
                for (String value : values) {
                    out.print(Base64.getEncoder().encodeToString(value.getBytes(StandardCharsets.UTF_8)) + ",");
                }
                out.println();
            } catch (XPathExpressionException e) {
                out.println("error,");
            } catch (ArrayIndexOutOfBoundsException e) {
                out.println("crash,"); // the JDK's compiler fails on some, such as (//b/..)[boolean(* = 'x')]
            }
        }
        out.flush();
    }

    static List<String> evaluate(XPathExpression path, Document document) throws XPathExpressionException {
        if (!(path.evaluateExpression(document).value() instanceof XPathNodes nodes)) {
            return List.of(path.evaluate(document));
        }
        List<String> values = new ArrayList<>();
        Node before = null;
        for (Node node : nodes) {
            String value = (node == document ? document.getDocumentElement() : node).getTextContent();
            // Like ubidir, make one value of selected texts that only comments and instructions separate.
            Node left = node.getPreviousSibling();
            while (left instanceof Comment || left instanceof ProcessingInstruction) {
                left = left.getPreviousSibling();
            }
            if (node instanceof Text && left instanceof Text && left == before) {
                value = values.remove(values.size() - 1) + value;
            }
            values.add(value);
            before = node;
        }
        return values;
    }
}
